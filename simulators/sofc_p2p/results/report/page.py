"""What the HTML report says and shows. The template escapes all of it."""

import math
from base64 import b64encode
from collections.abc import Iterator
from importlib import resources
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib import style

from sofc_p2p.results.analysis import bill_wording, headline, wording
from sofc_p2p.results.analysis.merit import MERITS, Scores
from sofc_p2p.results.analysis.pricing_rules import RULES
from sofc_p2p.results.analysis.wording import number, printable
from sofc_p2p.results.figures._font import japanese_glyphs
from sofc_p2p.results.reader import Results
from sofc_p2p.results.report import tables
from sofc_p2p.results.report.plates import plates
from sofc_p2p.results.store.schema import CASES, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun

_MOST_SETTINGS_CHARACTERS = 300_000
_RULE_MEANINGS = {
    "mid_market": "Shared energy costs the mean of the grid's import and export prices.",
    "supply_demand_ratio": "The price falls from the import to the export price as surplus nears deficit.",
    "bill_sharing": "The run's import bill is split by the homes' deficits, and its income by surplus.",
}


def page(results: Results, generator: str) -> str:
    run, scores = results._run, results._scores
    # Text is quicker to write than outlines, but only outlines need no font on the reader's machine.
    names_drawn = "".join([*run.homes, run.currency, *(kind.label + kind.unit for kind in run.own_devices)])
    letters = "none" if names_drawn.isascii() else "path"
    # The page looks the same whatever style the caller has set, which is restored afterwards.
    with style.context(["default", {"svg.hashsalt": generator, "svg.fonttype": letters}]):
        pictures = plates(results)
    words = (names_drawn, *results.warnings, run.demand_summary, run.path.name)
    glyphs = japanese_glyphs("".join([*words, run.settings_toml]))
    answer, names = headline.answer(run, scores), wording.relevant_names(run, scores)
    # The answer leads the first paragraph, and the page sets it apart. The bills have their own section.
    who_loses = bill_wording.who_loses(run)
    paragraphs = [
        [each for each in group if each not in (*answer, *who_loses)]
        for group in headline.paragraphs(run, scores)
    ]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    folder = resources.files(__package__)
    return environment.from_string((folder / "report.html").read_text(encoding="utf-8")).render(
        generator=generator,
        css=(folder / "report.css").read_text(encoding="utf-8"),
        font_base64=glyphs and b64encode(glyphs).decode(),
        file_name=printable(run.path.name),
        has_cells=scores.community("fuel_cell_kwh", run.cases[0]) > 0,
        scope=wording.scope(run),
        answer=[*answer, *_effects(run, scores)],
        paragraphs=[printable(" ".join(group)) for group in paragraphs if group],
        basis=printable(" ".join([*headline.basis(run), wording.solver_note(run, scores) or ""])),
        warnings=[printable(warning) for warning in results.warnings],
        header=wording.comparison_header(run),
        headline=wording.comparison_rows(run, scores, wording.headline_names(run, scores)),
        all_figures=[
            (row, name, MERITS[name].meaning.replace("`", ""))
            for row, name in zip(wording.comparison_rows(run, scores, names), names, strict=True)
        ],
        pictures=pictures,
        who_loses=printable(" ".join(who_loses)),
        bill_table=tables.of_the_bill(run),
        rules=_rules(results),
        device_table=tables.of_devices(run),
        home_table=tables.of_homes(run, scores),
        homes=len(run.households),
        repeat_note=printable(wording.repeat_note(run) or ""),
        settings=run.settings_toml if len(run.settings_toml) <= _MOST_SETTINGS_CHARACTERS else None,
        versions=run.versions,
    )


def _rules(results: Results) -> dict[str, Any] | None:
    """The section on pricing rules, where there are trades to settle and a saving to share."""
    run, scores = results._run, results._scores
    if math.isnan(scores.community("saving")) or not scores.community("traded_kwh") > 0:
        return None
    bills = results._bills
    labels_by_reason: dict[str, list[str]] = {}
    for rule, reason in bills.not_defined.items():
        labels_by_reason.setdefault(reason, []).append(RULES[rule])
    meanings = {RULES[rule]: words for rule, words in _RULE_MEANINGS.items() if rule not in bills.not_defined}
    return {
        "summary": tables.of_rules(run, bills),
        "by_home": tables.of_homes_by_rule(run, scores, bills),
        "not_defined": [
            f"{', '.join(labels)}: not defined, as {why}." for why, labels in labels_by_reason.items()
        ],
        "meanings": meanings,
        "notes": bills.notes,
    }


def _effects(run: StoredRun, scores: Scores) -> Iterator[str]:
    """What trading does besides the bills, in sentences."""

    def moves(name: str) -> str | None:
        before, after = (scores.community(name, case) for case in CASES)
        if math.isnan(after - before):
            return None
        decimals, unit = wording.decimals_for([before, after]), scores.unit(name)
        old, new = number(before, decimals), number(after, decimals)
        if old == new:
            return f"stays at {new} {unit}"
        return f"{'falls' if after < before else 'rises'} from {old} to {new} {unit}"

    if not (traded_kwh := scores.community("traded_kwh")) > 0:
        return
    price = scores.community("mean_price")
    at_price = "" if math.isnan(price) else f" at a mean {number(price)} {printable(run.currency)}/kWh"
    yield f"The homes trade {number(traded_kwh)} kWh{at_price}."
    if moves("import_kwh"):
        yield f"Grid import {moves('import_kwh')}, and its peak {moves('peak_import_kw')}."
    billed_kwh, physical_kwh = (
        scores.community(name, WITHOUT_P2P) - scores.community(name) for name in ("import_kwh", "inflow_kwh")
    )
    if abs(billed_kwh - physical_kwh) > 0.05 * abs(billed_kwh):
        yield f"Net of exports in the same step, the inflow from the grid {moves('inflow_kwh')}."
    if moves("gas_mj") and moves("co2_kg"):
        factor = " at Japan's grid factor" if wording.has_japans_co2_factor(run) else ""
        yield f"Gas use {moves('gas_mj')}, and CO2{factor} {moves('co2_kg')}."
    if scores.community("unserved_kwh", WITHOUT_P2P) > 0:
        yield f"Energy unserved in outages {moves('unserved_kwh')}."
