"""The printed appraisal."""

import math
from collections.abc import Mapping

import pandas as pd

from sofc_p2p.results.analysis.summary import (
    MOST_HOMES,
    Summary,
    as_lines,
    table_of_ranked,
    text_table,
    wrapped,
)
from sofc_p2p.results.analysis.wording import counted, money_decimals, number, printable
from sofc_p2p.results.store.schema import CASES, WITH_P2P
from sofc_p2p.results.store.stored import case_words

_LABELS = {
    "yearly_saving": ("Yearly saving", "saving"),
    "npv": ("Net present value (NPV)", "NPV"),
    "payback_years": ("Simple payback", "payback"),
    "break_even_price": ("Break-even price", "break-even"),
}
"""Each figure's label in the community's table, and in the homes'."""


def summary(appraisal: pd.DataFrame) -> Summary:
    blocks = [
        as_lines(appraisal.attrs["basis"]),
        as_lines(_terms(appraisal)),
        _community(appraisal),
        *(_homes(appraisal, case) for case in CASES),
        as_lines(_verdict(appraisal)),
        [line for each in appraisal.attrs["warnings"] for line in wrapped(f"Warning: {each}", indent="  ")],
    ]
    return Summary("\n\n".join("\n".join(lines) for lines in blocks if lines))


def horizon(appraisal: pd.DataFrame) -> str:
    """As `12 years at 2%`."""
    return f"{counted(appraisal.attrs['years'], 'year')} at {100 * appraisal.attrs['discount_rate']:.6g}%"


def _terms(appraisal: pd.DataFrame) -> list[str]:
    def money(figure: str) -> str:
        amount = appraisal.attrs["community"][figure]
        return f"{_amount(amount, money_decimals([amount]))} {appraisal.attrs['currency']}"

    return [
        "The baseline is the same homes with no equipment and no P2P. Savings are counted from its cost, "
        f"which is {money('yearly_cost_baseline')} a year.",
        f"The equipment costs {money('equipment_price')}, with {money('subsidy')} of subsidy and "
        f"{money('upkeep_per_year')} of upkeep a year.",
        f"The net present value counts {horizon(appraisal)}. At the break-even price it would be zero.",
    ]


def _amount(value: float, decimals: int) -> str:
    return number(round(value, decimals), decimals)


def _cell(figures: Mapping[str, float], figure: str, case: str, decimals: int) -> str:
    value = figures[f"{figure}_{case}"]
    if not math.isnan(value):
        return f"{value:,.1f} years" if figure == "payback_years" else _amount(value, decimals)
    has_equipment = not math.isnan(figures[f"break_even_price_{case}"])
    return "never" if has_equipment else "-"


def _decimals(appraisal: pd.DataFrame) -> int:
    return money_decimals(appraisal[f"yearly_saving_{WITH_P2P}"])


def _community(appraisal: pd.DataFrame) -> list[str]:
    figures, decimals = appraisal.attrs["community"], _decimals(appraisal)
    header = [f"Community, {printable(appraisal.attrs['currency'])}", *map(case_words, CASES)]
    rows = [
        [label, *(_cell(figures, figure, case, decimals) for case in CASES)]
        for figure, (label, _) in _LABELS.items()
    ]
    return text_table([header, *rows])


def _homes(appraisal: pd.DataFrame, case: str) -> list[str]:
    decimals = _decimals(appraisal)

    def row(name: str) -> list[str]:
        figures = appraisal.loc[name].to_dict()
        cells = (_cell(figures, figure, case, decimals) for figure in _LABELS)
        return [printable(name), _amount(figures["equipment_price"], decimals), *cells]

    header = [f"Homes {case_words(case)}", "price", *(label for _, label in _LABELS.values())]
    if len(appraisal) <= MOST_HOMES:
        return text_table([header, *map(row, appraisal.index)])
    ranked = _with_equipment(appraisal).sort_values(f"npv_{case}", ascending=False, kind="stable")
    if ranked.empty:
        return []
    return [
        *table_of_ranked(header, list(ranked.index), row),
        "These are the homes with equipment, ranked by NPV.",
    ]


def _with_equipment(appraisal: pd.DataFrame) -> pd.DataFrame:
    return appraisal.dropna(subset=f"break_even_price_{WITH_P2P}")


def _verdict(appraisal: pd.DataFrame) -> list[str]:
    equipped = _with_equipment(appraisal)
    if equipped.empty:
        return []
    without, with_p2p = (int((equipped[f"npv_{case}"] > 0).sum()) for case in CASES)
    found = [
        f"The equipment is worth its price in {without:,} of {counted(len(equipped), 'home')} without P2P, "
        f"and in {with_p2p:,} with P2P."
    ]
    if others := len(appraisal) - len(equipped):
        found.append(
            f"The community's figures include the savings of {counted(others, 'home')} that bought none."
        )
    return found
