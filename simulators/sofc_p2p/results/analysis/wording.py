"""Numbers and facts about a run, put into words for the printed comparison and the report."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from sofc_p2p.grid.default_prices import takes_default_co2_abroad
from sofc_p2p.results.analysis.devices import further_kinds, remembered
from sofc_p2p.results.analysis.merit import (
    COUNT,
    FOR_COMMUNITY,
    MERITS,
    MONEY,
    OF_THE_SAVING,
    SHARE,
    TOPICS,
    Scores,
)
from sofc_p2p.results.store.schema import CASES
from sofc_p2p.results.store.stored import StoredRun, case_words

NOT_DEFINED = "not defined"
CURVES = "The built-in fuel-cell curves are fitted to published figures, not measured."
_ROUNDING = 1e-9
_DEMAND_KINDS = {
    "files": "meter data",
    "dataframe": "meter data",
    "synthetic": "synthetic",
    "paper": "constructed",
    "external": "from other simulators",
}
_ALWAYS_SHOWN = {
    *("demand_kwh", "import_kwh", "peak_import_kw", "self_sufficiency", "traded_kwh", "mean_price", "cost"),
}
_SHOWN_AT_ZERO = {"steps_past_limit", "battery_left_kwh"}
HEADLINE = (
    *("demand_kwh", "generation_kwh", "import_kwh", "export_kwh", "peak_import_kw", "self_sufficiency"),
    *("unserved_kwh", "curtailed_kwh", "imbalance_kwh", "traded_kwh", "mean_price"),
    *("charged_kwh", "discharged_kwh", "storage_loss_kwh", "battery_left_kwh"),
    *("min_voltage_pu", "max_voltage_pu", "max_line_loading_percent", "max_transformer_loading_percent"),
    *("steps_past_limit", "flows_not_converged", "feeder_losses_kwh"),
    *("fuel_cell_load", "fuel_cell_efficiency", "gas_mj", "co2_kg", "wear_cost", "p2p_fee", "cost"),
)


def printable(text: str) -> str:
    """A user's text on one line, with control characters spelt out so that they cannot act."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cn", "Cs", "Zl", "Zp") else char
        for char in text
    )


def width(text: str) -> int:
    """Terminal columns: two for a wide character, none for a combining one."""
    return sum(
        0 if unicodedata.category(char) in ("Mn", "Me") else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def shortened(text: str, columns: int) -> str:
    """Cut from the middle, since names often differ only at their ends."""
    keep = min(len(text), columns)
    short = text
    while width(short) > columns and keep > 2:
        keep -= 1
        short = f"{text[: (keep + 1) // 2]}...{text[-(keep // 2) :]}"
    return short


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def decimals_for(values: Iterable[float]) -> int:
    """Places that give the largest of the values about four digits."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    return min(max(3 - math.floor(math.log10(largest)), 0), 3) if largest else 0


def number(value: float, decimals: int | None = None, *, signed: bool = False) -> str:
    if math.isnan(value):
        return NOT_DEFINED
    sign = "+" if signed else ""
    decimals = decimals_for([value]) if decimals is None else decimals
    if round(value, decimals) == 0:
        # Something small must not pass for nothing.
        return f"{value:{sign}.1g}" if abs(value) > _ROUNDING else f"{0:.{decimals}f}"
    return f"{value:{sign},.{decimals}f}"


def money_decimals(values: Iterable[float]) -> int:
    return min(decimals_for(values), 2)


def money(amount: float, run: StoredRun) -> str:
    return f"{number(amount, money_decimals([amount]))} {printable(run.currency)}"


def percent(share: float, *, signed: bool = False) -> str:
    return NOT_DEFINED if math.isnan(share) else f"{number(100 * share, 1, signed=signed)}%"


def in_each_case(amounts: Mapping[str, float], unit: str) -> str:
    """As `2.000 kWh without P2P and 1.500 kWh with P2P`."""
    return listed([f"{number(each)} {printable(unit)} {case_words(case)}" for case, each in amounts.items()])


def comparison_header(run: StoredRun) -> list[str]:
    cases = [case_words(case) for case in run.cases]
    return [*cases, "change"] if run.cases == CASES else cases


def scope(run: StoredRun) -> str:
    clock, shared = run.clock, f" and {counted(len(run.shared), 'shared plant')}" if run.shared else ""
    return (
        f"{counted(len(run.households), 'home')}{shared}, {counted(run.steps, 'step')} of "
        f"{clock.step_minutes} min, {clock.label(0)} to {clock.label(run.steps)} ({clock.zone.key})"
    )


def demand_note(run: StoredRun) -> str:
    kind = _DEMAND_KINDS.get(run.demand_source, run.demand_source)
    if run.other_simulators and run.demand_source != "external":
        kind += ", plus any from other simulators"
    return f"Demand ({kind}): {run.demand_summary.rstrip('.') or 'not described'}."


def repeat_note(run: StoredRun) -> str | None:
    """Why the stored settings are not enough to repeat the run, if they are not."""
    needs = []
    if run.other_simulators:
        more = f" and {len(run.other_simulators) - 5} more" if len(run.other_simulators) > 5 else ""
        needs.append(f"the script that added {', '.join(run.other_simulators[:5])}{more}")
    elif run.demand_source == "external" or (run.complete and len(run.cases) == 1):
        needs.append("the script that built its mosaik world")
    if run.demand_source == "dataframe":
        needs.append("the DataFrame that held the demand")
    return (
        f"The settings alone cannot repeat this run: it also needs {' and '.join(needs)}." if needs else None
    )


@remembered
def has_japans_co2_factor(run: StoredRun) -> bool:
    """Whether a study in another currency than yen has left the grid's CO2 factor to its default."""
    return run.study is not None and takes_default_co2_abroad(run.study, run.clock, run.planned_steps)


def solver_note(run: StoredRun, scores: Scores) -> str | None:
    """How the clearings went, if the solver iterated."""
    median, most, failed, sent, lost = map(
        scores.community,
        ("median_iterations", "most_iterations", "steps_not_converged", "messages", "messages_lost"),
    )
    if math.isnan(median + failed):
        return None
    note = (
        f"The market converged in {run.steps - failed:,.0f} of {counted(run.steps, 'step')}. It took a "
        f"median of {median:,g} and at most {counted(most, 'iteration' if math.isnan(sent) else 'round')}."
    )
    if math.isnan(sent + lost):
        return note
    return f"{note} The peers sent {counted(sent, 'message')} and lost {lost:,.0f}."


def relevant_names(run: StoredRun, scores: Scores) -> list[str]:
    """The community's figures, less the topics of which the run has nothing."""
    absent = {
        name
        for names in TOPICS.values()
        if not any(abs(scores.community(name, case)) > 0 for name in names for case in run.cases)
        for name in names
    }
    return [name for name in FOR_COMMUNITY if name not in absent]


def headline_names(run: StoredRun, scores: Scores) -> list[str]:
    """The main figures, less those of features that the run does not use or did not record."""
    recorded = all(run.has(case, "cost", "grid_kw", "fuel_cell_kw", "demand_kw") for case in run.cases)
    has_batteries = run.has(run.cases[0], "battery_capacity_kwh")

    def shown(name: str) -> bool:
        values = [scores.community(name, case) for case in run.cases]
        if name == "battery_left_kwh" and further_kinds(run) and not has_batteries:
            return False
        if name in _ALWAYS_SHOWN:
            return recorded or not all(map(math.isnan, values))
        return any(value >= 0 if name in _SHOWN_AT_ZERO else abs(value) > _ROUNDING for value in values)

    relevant = relevant_names(run, scores)
    return [name for name in HEADLINE if name in relevant and shown(name)]


def comparison_rows(run: StoredRun, scores: Scores, names: Sequence[str]) -> list[list[str]]:
    """For each figure: label, unit, its value in each case and, with two cases, the change."""
    rows = []
    for name in names:
        merit = MERITS[name]
        values = [scores.community(name, case) * (100 if merit.unit == SHARE else 1) for case in run.cases]
        decimals = {SHARE: 1, "%": 1, "pu": 3}.get(merit.unit, decimals_for(values))
        if merit.unit == MONEY:
            decimals = money_decimals(values)
        elif merit.unit == COUNT:
            decimals = int(any(value % 1 > 0 for value in values))
        unit = {SHARE: "%", COUNT: "", "1": ""}.get(merit.unit, printable(scores.unit(name)))
        label = "Wear of all devices" if name == "wear_cost" and further_kinds(run) else merit.label
        if name == "co2_kg" and has_japans_co2_factor(run):
            label += " at Japan's grid factor"
        row = [label, unit, *(number(value, decimals) for value in values)]
        if run.cases == CASES:
            row.append("" if name in OF_THE_SAVING else _change(values[0], values[1], merit.unit))
        rows.append(row)
    return rows


def _change(before: float, after: float, unit: str) -> str:
    if unit in (SHARE, "%") and not math.isnan(after - before):
        return f"{number(after - before, 1, signed=True)} pt"
    if unit == "pu" and not math.isnan(after - before):
        return number(round(after - before, 3), 3, signed=True)
    if before > _ROUNDING and not math.isnan(after):
        return percent((after - before) / before, signed=True)
    return ""


def verdict(run: StoredRun, scores: Scores) -> list[str]:
    """Whether trading pays and for whom, in sentences. Empty where there is no comparison."""
    if math.isnan(saving := scores.community("saving")):
        return []
    better, worse = (int(scores.community(f"homes_{way}_off")) for way in ("better", "worse"))
    if not better and not worse:
        return [
            "Nothing was traded, so no bill changes."
            if not scores.community("traded_kwh")
            else "No bill changes."
        ]
    share = scores.community("saving_share")
    of_cost = "" if math.isnan(share) else f" ({percent(abs(share))} of its cost without P2P)"
    verb = "saves" if saving >= 0 else "costs"
    homes = len(run.households)
    who = (
        f"All {homes:,} homes pay"
        if better == homes > 1
        else f"{better:,} of {counted(homes, 'home')} pay{'s' if better == 1 else ''}"
    )
    losers = (
        ""
        if better == homes
        else f", and {f'{worse:,}' if worse else 'none'} pay{'s' if worse < 2 else ''} more"
    )
    return [
        f"Trading {verb} the community {money(abs(saving), run)}{of_cost}.",
        f"{who} less{losers}.",
    ]
