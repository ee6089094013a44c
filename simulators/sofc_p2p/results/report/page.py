"""What the HTML report says and shows. The template escapes all of it."""

import math
from base64 import b64encode
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import resources

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib import style
from matplotlib.figure import Figure

from sofc_p2p.results import figures
from sofc_p2p.results.analysis import wording
from sofc_p2p.results.analysis.merit import FOR_COMMUNITY, MERITS, SHARE, Scores
from sofc_p2p.results.analysis.wording import number, percent, printable
from sofc_p2p.results.figures._canvas import NothingToDraw
from sofc_p2p.results.figures._font import japanese_glyphs
from sofc_p2p.results.reader import Results
from sofc_p2p.results.report.images import data_url
from sofc_p2p.results.store.schema import CASES, WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words

_MOST_HOME_ROWS = 2000
_MOST_SETTINGS_CHARACTERS = 300_000
_RASTER_DPI = 200
_MOST_SVG_POINTS = 16_000  # at 25 bytes each; a denser picture is smaller as a PNG

_Picture = tuple[Callable[[Results], Figure], str, str]
_OF_THE_PAPER: tuple[_Picture, ...] = (
    (
        figures.demand,
        "Demand",
        "As the paper's figure 4. A home needs power from outside when its demand passes what it can make.",
    ),
    (
        figures.supply,
        "Supply of each home",
        "As figures 7 and 8. Above zero is what met the home's demand, and below it what the home sent out. "
        "Of more than six homes, six are shown, from the highest demand to the lowest.",
    ),
    (
        figures.roles,
        "Buyers and sellers",
        "As table 1. A buyer expects to need more than it can make, and a seller has power to offer. "
        "Trade needs both in the same step.",
    ),
    (
        figures.convergence,
        "Convergence of the hardest step",
        "As figures 5 and 6, for the recorded step with the most iterations and up to 100 of its largest "
        "traders. The gap bounds the welfare still missed. The last point is the step's result, which an "
        "exact solver has finished.",
    ),
    (
        figures.linear_fits,
        "The two linear fits",
        f"As figures 2 and 3. Gas, heat and bills use the curves. {wording.CURVES}",
    ),
)
_OF_THE_OUTCOME: tuple[_Picture, ...] = (
    (
        figures.price,
        "Price",
        "The mean price of the trades, weighted by energy and before the fee. In a gap, nothing traded. "
        "The gas cost is that of line (18); default asks start above it, to cover the curve's steepest part.",
    ),
    (
        figures.trade_matrix,
        "Who sells to whom",
        "Without pair costs, the market fixes each home's total but not its partners, so this is one of many "
        "equally good splits.",
    ),
    (figures.savings, "Saving by home", "Cost without P2P less cost with it. A negative saving is a loss."),
    (
        figures.import_duration,
        "Import duration curve",
        "What the homes buy from the utility, from the highest step to the lowest. Less their exports, drawn "
        "where that differs by over 5% of the peak, it is what flows through the community's connection.",
    ),
    (
        figures.heat,
        "Tank and heat",
        "Tanks start cold. Heat that finds a tank full is dumped, and a boiler makes what is missing.",
    ),
)
_OVERVIEW: _Picture = (
    figures.community_supply,
    "Supply of the community",
    "What met the demand of all homes and, below zero, what they exported or curtailed.",
)
_NEGOTIATION: _Picture = (
    figures.messages,
    "Convergence between peers",
    "In place of figures 5 and 6, since no peer sees the whole market's iterations.",
)


@dataclass(frozen=True)
class _Plate:
    title: str
    caption: str
    function: str
    data_url: str | None


def page(results: Results, generator: str) -> str:
    run, scores = results._run, results._scores
    between_peers = run.has(WITH_P2P, "messages")
    of_the_paper = [
        _NEGOTIATION if between_peers and picture[0] is figures.convergence else picture
        for picture in _OF_THE_PAPER
    ]
    # The page looks the same whatever style the caller has set, which is restored afterwards.
    with style.context(["default", {"svg.hashsalt": generator}]):
        overview, paper, outcome = (
            [_plate(results, *picture) for picture in pictures]
            for pictures in ([_OVERVIEW], of_the_paper, _OF_THE_OUTCOME)
        )
    words = (
        *run.homes,
        *results.warnings,
        run.currency,
        run.demand_summary,
        run.path.name,
        run.settings_toml,
    )
    glyphs = japanese_glyphs("".join(words))
    home_header, home_rows = _home_table(run, scores)
    all_rows = wording.comparison_rows(run, scores, FOR_COMMUNITY)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    folder = resources.files(__package__)
    return environment.from_string((folder / "report.html").read_text(encoding="utf-8")).render(
        generator=generator,
        css=(folder / "report.css").read_text(encoding="utf-8"),
        font_base64=glyphs and b64encode(glyphs).decode(),
        file_name=printable(run.path.name),
        scope=wording.scope(run),
        answer=[*wording.verdict(run, scores), *_effects(run, scores)],
        basis=[printable(wording.demand_note(run)), wording.CURVES, wording.solver_note(run, scores) or ""],
        warnings=[printable(warning) for warning in results.warnings],
        header=[*map(case_words, run.cases), *["change"] * (run.cases == CASES)],
        headline=wording.comparison_rows(run, scores, wording.headline_names(run, scores)),
        all_figures=[
            (row, name, MERITS[name].meaning.replace("`", ""))
            for row, name in zip(all_rows, FOR_COMMUNITY, strict=True)
        ],
        overview=overview,
        paper=paper,
        outcome=outcome,
        home_header=home_header,
        home_rows=home_rows,
        homes=len(run.homes),
        repeat_note=printable(wording.repeat_note(run) or ""),
        settings=run.settings_toml if len(run.settings_toml) <= _MOST_SETTINGS_CHARACTERS else None,
        versions=run.versions,
    )


def _plate(results: Results, draw: Callable[[Results], Figure], title: str, caption: str) -> _Plate:
    try:
        figure = draw(results)
    except NothingToDraw as reason:
        return _Plate(title, f"Not drawn: {printable(str(reason))}.", draw.__name__, None)
    return _Plate(title, caption, draw.__name__, data_url(figure))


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
        yield f"Gas use {moves('gas_mj')}, and CO2 {moves('co2_kg')}."
    if scores.community("unserved_kwh", WITHOUT_P2P) > 0:
        yield f"Energy unserved in outages {moves('unserved_kwh')}."


def _home_table(run: StoredRun, scores: Scores) -> tuple[list[tuple[str, str]], list[list[str]]]:
    last = run.cases[-1]
    columns = [("cost", case) for case in run.cases]
    columns += [(name, WITH_P2P) for name in ("saving", "saving_share") if run.cases == CASES]
    columns += [("demand_kwh", last), *(("import_kwh", case) for case in run.cases)]
    columns += [(name, last) for name in ("bought_kwh", "sold_kwh") if last == WITH_P2P]
    order = np.arange(len(run.homes))
    if len(order) > _MOST_HOME_ROWS:
        order = np.argsort(-scores.by_home("saving", last), kind="stable")
        order = np.concatenate([order[: _MOST_HOME_ROWS // 2], order[-_MOST_HOME_ROWS // 2 :]])
    header, cells = [], [[printable(run.homes[home]) for home in order]]
    for name, case in columns:
        values, merit = scores.by_home(name, case)[order], MERITS[name]
        label = f"{merit.label} {case_words(case)}" if name in ("cost", "import_kwh") else merit.label
        header.append((label, "" if merit.unit == SHARE else printable(scores.unit(name))))
        decimals = wording.money_decimals(values)
        cells.append([percent(value) if merit.unit == SHARE else number(value, decimals) for value in values])
    return header, [list(row) for row in zip(*cells, strict=True)]
