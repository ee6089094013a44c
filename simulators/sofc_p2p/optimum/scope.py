"""What the yardstick cannot model: it refuses, or says what it did."""

from collections.abc import Sequence

from sofc_p2p.core.errors import InputError
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import HomeSettings, Study


def check_modelled(study: Study) -> None:
    """Refuse a study for which any figure would mislead."""
    if study.simulators.chp == EXTERNAL:
        raise InputError(
            'the least cost cannot model a cell that a script supplies (simulators.chp = "external"); '
            "run the study with that cell's efficiencies as fuel_cell.part_load"
        )


def notes_on_settings(study: Study, homes: Sequence[HomeSettings], gas_price_varies: bool) -> list[str]:
    market = study.market
    notes = {
        "A tank may keep its heat for a time of dearer gas, which the run's tanks cannot.": (
            gas_price_varies and any(home.fuel_cell.installed for home in homes)
        ),
        "Pair costs are left out: they steer the run's trades, but are no money.": (
            market.pair_costs or market.distance_cost or market.electrical_distance_cost
        ),
        "The homes' own bid curves are left out: every kWh counts at its true cost.": (
            study.demand.source == "paper" or any(home.bidding.buy or home.bidding.sell for home in homes)
        ),
        "Cells that ran at rated power are free to turn down, which a buy-back contract may forbid.": any(
            home.fuel_cell.installed and home.fuel_cell.operation == "rated" for home in homes
        ),
        "A script's market is taken to have the study's graph and fee.": study.simulators.market == EXTERNAL,
    }
    return [note for note, holds in notes.items() if holds]
