"""Which pictures the report shows, and what it says of each."""

import gc
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from sofc_p2p.devices.records import Records
from sofc_p2p.results import figures
from sofc_p2p.results.analysis.devices import has_lacked, homes_with, kinds_in, needs_in, use_of
from sofc_p2p.results.analysis.wording import CURVES, printable
from sofc_p2p.results.figures._canvas import MOST_NAMES, NothingToDraw
from sofc_p2p.results.reader import Results
from sofc_p2p.results.report.images import data_url
from sofc_p2p.results.report.tables import device_label
from sofc_p2p.results.store.schema import WITH_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words


@dataclass(frozen=True)
class Plate:
    draw: Callable[..., Figure]
    title: str
    caption: str
    optional: bool = False
    """Left out without a word, where there is nothing to draw."""
    device: str | None = None
    """The name of the kind that it shows, which `draw` takes after the results."""
    home: str | None = None
    """The one home whose device it shows, which `draw` takes after that."""
    data_url: str | None = None

    @property
    def home_label(self) -> str:
        return printable(self.home or "")


def plates(results: Results) -> dict[str, list[Plate]]:
    """By section of the page."""
    run = results._run
    sections = {
        "overview": _overview(run),
        "paper": _of_the_paper(run),
        "outcome": _of_the_outcome(run),
        "devices": [*(_of_a_device(run, kind) for kind in kinds_in(run) if kind.name != "fuel_cell"), _HEAT],
        "feeder": _of_the_feeder(run) if run.has(run.cases[0], "voltage_pu") else [],
        # A few homes are read best from their table.
        "rules": _OF_THE_RULES if len(run.households) > MOST_NAMES else [],
    }
    return {
        name: [drawn for plate in section if (drawn := _drawn(results, plate))]
        for name, section in sections.items()
    }


def _drawn(results: Results, plate: Plate) -> Plate | None:
    try:
        arguments = [each for each in (plate.device, plate.home) if each]
        return replace(plate, data_url=data_url(plate.draw(results, *arguments)))
    except NothingToDraw as reason:
        return None if plate.optional else replace(plate, caption=f"Not drawn: {printable(str(reason))}.")
    finally:
        gc.collect(0)  # a figure is full of cycles, and would be held until the page is done


def _has_storage(run: StoredRun) -> bool:
    """Whether some home may store power: in a load that gave some back, or in other equipment than a cell."""
    gave_back = any(
        use_of(run, case, kind).given_kwh.any() for kind, _ in needs_in(run) for case in run.cases
    )
    return gave_back or any(kind.name != "fuel_cell" and not kind.is_load for kind in kinds_in(run))


def _of_a_device(run: StoredRun, kind: Records) -> Plate:
    if kind.need:
        return _of_a_load(run, kind)
    caption = (
        "Summed over the homes. The level is that at the end of each step, and no cost counts what is left."
    )
    if not kind.is_load:
        caption += " Power below zero is drawn."
    return Plate(figures.device, device_label(run, kind), caption, device=kind.name)


def _of_a_load(run: StoredRun, kind: Records) -> Plate:
    """One home tells more than a sum, in which the stores' cycles blur. The overview has the sums."""
    homes, uses = homes_with(run, kind), [use_of(run, case, kind) for case in run.cases]
    unmet = np.sum([use.unmet[homes] for use in uses], axis=0)
    which, amounts = (
        ("lacked most", unmet) if has_lacked(run, kind) else ("drew most", uses[-1].drawn_kwh[homes])
    )
    caption = (
        f"Of the homes with this device, the one that {which}. The lowest panel shows the end of each step."
    )
    home = run.homes[homes[amounts.argmax()]]
    return Plate(figures.device, device_label(run, kind), caption, device=kind.name, home=home)


def _overview(run: StoredRun) -> list[Plate]:
    caption = "What met the demand of all homes and, below zero, what they stored, exported or curtailed."
    if _has_storage(run) or run.other_simulators:
        caption += " Power that was bought to charge a store is on both sides."
    if needs_in(run):
        caption += " The lower row shows what the demand was for."
    return [Plate(figures.community_supply, "Supply of the community", caption)]


def _of_the_paper(run: StoredRun) -> list[Plate]:
    cells = [home.fuel_cell for home in run.home_settings if home.fuel_cell.installed]
    demand = "As the paper's figure 4."
    if not _has_storage(run):
        demand += " A home needs power from outside when its demand passes what it can make."
    if any(kind.is_load for kind in kinds_in(run)):
        demand += f" It includes what the devices that are loads drew {case_words(run.cases[0])}."
    if any(cell.monthly_stop for cell in cells):
        demand += " A cell makes nothing during its monthly stop."
    supply = (
        "As figures 7 and 8. Above zero is what met the home's demand, and below it what the home sent out"
        f"{' or stored' if _has_storage(run) else ''}. Of more than six homes, six are shown, from the "
        "highest demand to the lowest."
    )
    if _has_storage(run):
        supply += " The load that a home meets itself is split among its sources by their output."
    roles = (
        "As table 1. A buyer wants power from outside, and a seller has power to offer. Trade needs both in "
        "the same step."
    )
    if run.is_external("market"):
        roles += " These are the homes' own orders, which the script's market need not have followed."
    fits = "As figures 2 and 3. Gas, heat and bills use the curves. " + (
        "These follow the study's part-load table." if cells and cells[0].part_load else CURVES
    )
    return [
        Plate(figures.demand, "Demand", demand),
        Plate(figures.supply, "Supply of each home", supply),
        Plate(figures.roles, "Buyers and sellers", roles),
        _NEGOTIATION if run.has(WITH_P2P, "messages") else _CONVERGENCE,
        Plate(figures.linear_fits, "The two linear fits", fits),
    ]


def _of_the_outcome(run: StoredRun) -> list[Plate]:
    price = (
        "The mean price of the trades, weighted by energy and before the fee and any charges. In a gap, "
        "nothing traded. The grid's price includes charges and VAT."
    )
    operations = {home.fuel_cell.operation for home in run.home_settings if home.fuel_cell.installed}
    if operations and not run.is_external("chp"):
        asks = {
            "follow_load": "Default asks of a cell that follows the load start above it, to cover the "
            "curve's steepest part.",
            "economic": "A cell that runs where it pays takes off the worth of its heat.",
            "rated": "A cell at rated power burns its gas anyway, and asks from the export price up.",
        }
        price += " The gas cost is that of line (18). " + " ".join(
            words for operation, words in asks.items() if operation in operations
        )
    return [
        Plate(figures.price, "Price", price),
        Plate(
            figures.trade_matrix,
            "Who sells to whom",
            "Without pair costs, the market fixes each home's total but not its partners, so this is one of "
            "many equally good splits.",
        ),
        Plate(
            figures.savings,
            "Saving by home",
            "Cost without P2P less cost with it. A negative saving is a loss.",
        ),
        Plate(
            figures.import_duration,
            "Import duration curve",
            "What the homes buy from the utility, from the highest step to the lowest. Less their exports, "
            "drawn where that differs by over 5% of the peak, it is what flows through the community's "
            "connection, before any losses.",
        ),
    ]


def _of_the_feeder(run: StoredRun) -> list[Plate]:
    for_price = (
        ", or that would have cost money to export" if run.has(run.cases[0], "price_curtailed_kw") else ""
    )
    caption = (
        f"Surplus that had nowhere to go, past the feeder's cap or in an outage{for_price}. Any share is "
        "that of all that the home generated. The table of homes gives each one's amount."
    )
    return [*_OF_THE_FEEDER, Plate(figures.curtailment, "Who bears the curtailment", caption, optional=True)]


# The paper's own device has this picture in place of the general one.
_HEAT = Plate(
    figures.heat,
    "Tank and heat",
    "Tanks start cold. Heat that finds a tank full is dumped, and a boiler makes what is missing.",
)
_CONVERGENCE = Plate(
    figures.convergence,
    "Convergence of the hardest step",
    "The total trade of up to 100 of the largest traders, in the recorded step with the most iterations. "
    "The gap bounds the welfare of the bids that is still missed, which is no money saved. The last "
    "point is the step's result, which an exact solver has finished.",
)
_NEGOTIATION = Plate(
    figures.messages,
    "Convergence between peers",
    "In place of the iterations of the whole market, which no peer sees.",
)
_OF_THE_FEEDER = [
    Plate(
        figures.voltage,
        "Voltage",
        "At the homes' buses, by a balanced AC flow: single phases can be worse. Homes at one distance may "
        "be on different branches. An outage, or a flow that did not converge, has no voltage.",
        optional=True,
    ),
    Plate(
        figures.loading,
        "Loading",
        "In each step, of the transformer and of the line that are nearest to their ratings.",
        optional=True,
    ),
]
_OF_THE_RULES = [
    Plate(
        figures.savings_by_rule,
        "Saving by home under each rule",
        "Cost without P2P less cost under the rule. A home below zero loses.",
        optional=True,
    )
]
