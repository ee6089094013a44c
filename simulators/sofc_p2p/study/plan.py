"""Resolving a study against its data, and finding every fault that can be found before the run."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sofc_p2p.chp.hot_water import Draws
from sofc_p2p.demand import paper_day
from sofc_p2p.demand.sources import Demand, open_demand
from sofc_p2p.errors import InputError, suggest
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.tariff import Tariffs
from sofc_p2p.market import TradingGraph, check_size
from sofc_p2p.section import SettingError
from sofc_p2p.study.settings import INPUT_FILE_KEYS, HomeSettings, Study, change_paths
from sofc_p2p.time_table import reading_warnings

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_LISTED_TRADES = 5_000_000
_MOST_PEERS = 100  # mosaik's work in a round grows with the square of the number of simulators


@dataclass(frozen=True)
class Plan:
    """A checked study that leaves nothing open, with its demand."""

    study: Study
    demand: Demand
    homes: list[HomeSettings]
    warnings: tuple[str, ...]


def plan_study(study: Study, frame: "DataFrame | None" = None) -> Plan:
    demand = open_demand(study, frame)
    clock, steps = demand.clock, demand.steps
    if any("\0" in name for name in demand.homes):
        raise InputError("a home's name holds a NUL character, which HDF5 cannot store; rename it")
    graph = study.market.trading_graph(demand.homes)
    if study.market.method == "peers":
        _check_peers(study, demand.homes)
    else:
        check_size(graph, study.market.method)
    if any(step >= steps for step in study.market.history_steps):
        raise SettingError("market.history_steps", f"the run has steps 0 to {steps - 1}; choose among them")

    changes: dict[str, Any] = {
        "start": clock.local(0).isoformat(),
        "timezone": clock.zone.key,
        "demand.source": demand.source,
        **({} if frame is None else {"demand.files": []}),
    }
    if demand.source not in ("files", "dataframe"):
        changes["demand.homes"] = len(demand.homes)
    if frame is not None and study.simulators.demand != "python":
        raise SettingError("simulators.demand", 'a DataFrame cannot reach another process; use "python"')
    warnings = list(demand.warnings)
    if study.results.trades == "auto":
        listed = steps * _most_trades_per_step(study, graph, len(demand.homes)) <= _MOST_LISTED_TRADES
        changes["results.trades"] = "all" if listed else "none"
        if not listed:
            warnings.append(
                "The list of every pair's trades is left out, to keep the file small; "
                'set results.trades = "all" to keep it.'
            )
    if demand.source == "paper" and _has_the_papers_prices(study):
        bids = paper_day.bids(study.tariff.price)
        changes["homes"] = {
            house: study.homes.get(house, HomeSettings()).model_dump(exclude_unset=True)
            | {"bidding": bids[house]}
            for house in demand.homes
        }
    values = study.replace(changes).model_dump(exclude_unset=True)
    change_paths(values, INPUT_FILE_KEYS, lambda name: str(Path(name).expanduser().resolve()))
    resolved = Study(**values)

    study.settings_by_home(demand.homes)
    homes = resolved.settings_by_home(demand.homes)
    outage_steps(study.grid.outages, clock, steps)
    Tariffs([home.tariff for home in homes], clock, steps)
    Draws([home.hot_water for home in homes], demand.homes, clock, steps, study.seed)
    price_files = dict.fromkeys((home.tariff.price_file, home.tariff.price_column) for home in homes)
    water_files = dict.fromkeys((home.hot_water.file, home.hot_water.column) for home in homes)
    for files, currency in ((price_files, study.currency), (water_files, None)):
        for path, column in files:
            warnings += reading_warnings(path, column, clock, currency) if path else []
    return Plan(resolved, demand, homes, tuple(warnings))


def _check_peers(study: Study, homes: tuple[str, ...]) -> None:
    if len(homes) > _MOST_PEERS:
        raise SettingError(
            "market.method", f'{len(homes):,} peers are too many; use {_MOST_PEERS} homes at most, or "admm"'
        )
    places = study.simulators.peers
    for key, names in (("market.peers.silent", study.market.peers.silent), ("simulators.peers", places)):
        if isinstance(names, dict) and (unknown := sorted(names.keys() - set(homes))):
            raise SettingError(key, f"there is no home {unknown[0]!r}; {suggest(unknown[0], homes)}")


def _most_trades_per_step(study: Study, graph: TradingGraph, homes: int) -> float:
    market = study.market
    if market.graph in ("all", "groups"):
        if market.method == "central" and not (market.pair_costs or market.distance_cost):
            return homes
        return sum(size**2 / 4 for size in [len(group) for group in market.groups.values()] or [homes])
    # At most about half of all neighbours are on opposite sides.
    return sum(len(graph.partners(home)[0]) for home in range(homes)) / 4


def _has_the_papers_prices(study: Study) -> bool:
    """The bids fitted to slot 8 make sense only with the paper's cells and prices."""
    default = Study()
    tables = ("fuel_cell", "bidding", "tariff", "gas")
    as_published, ours = default.to_dict(), study.to_dict()
    return (
        all(ours[table] == as_published[table] for table in tables)
        and not any(own.model_fields_set.intersection(tables) for own in study.homes.values())
        and (study.market.fee, study.fuel_cell_share) == (default.market.fee, default.fuel_cell_share)
    )
