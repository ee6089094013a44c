"""The bids under which the paper's slot 8 clears as published."""

from collections.abc import Sequence

from sofc_p2p.demand import paper_day
from sofc_p2p.settings.home.bidding import BiddingSettings
from sofc_p2p.settings.study import Study


def bidding_by_home(study: Study, names: Sequence[str]) -> dict[str, BiddingSettings]:
    """The paper's bids for those of `names` that take them."""
    bids = paper_day.bids(study.tariff.price) if _takes_the_papers_bids(study) else {}
    return {name: BiddingSettings(**bids[name]) for name in names if name in bids}


def _takes_the_papers_bids(study: Study) -> bool:
    """The bids fitted to slot 8 make sense only with the paper's demand, cells and prices."""
    own_tables = {table for own in study.homes.values() for table in own.model_fields_set}
    return (
        study.demand.source == "paper"
        and not study.market.fee
        and not own_tables & {"fuel_cell", "bidding", "tariff", "gas"}
        and _cells_and_prices(study) == _cells_and_prices(Study())
    )


def _cells_and_prices(study: Study) -> tuple[object, ...]:
    cell = study.fuel_cell
    tables = (table.model_dump() for table in (study.bidding, study.tariff, study.gas))
    return cell.numbers(), cell.installed, cell.ramp_kw_per_minute, study.fuel_cell_share, *tables
