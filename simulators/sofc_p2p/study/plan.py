"""Resolving a study against its data, and finding every fault that can be found before the run."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sofc_p2p.chp.hot_water import Draws
from sofc_p2p.controller.economic.look_ahead import economic_batteries, economic_cells
from sofc_p2p.core.errors import InputError
from sofc_p2p.demand.sources import Demand, open_demand
from sofc_p2p.feeder.network import open_network
from sofc_p2p.feeder.power_flow import PowerFlow
from sofc_p2p.feeder.trading import market_by_the_wires
from sofc_p2p.grid.default_prices import check_default_prices
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.tariff import Tariffs, co2_kg_per_kwh
from sofc_p2p.market import TradingGraph
from sofc_p2p.market.study_graph import trading_graph
from sofc_p2p.pv.output import open_pv
from sofc_p2p.readers.series.step_values import SeriesFiles
from sofc_p2p.results.store.size import check_run_size
from sofc_p2p.settings.section import SettingError, check_homes_exist
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import HomeSettings, Study
from sofc_p2p.settings.study_file import INPUT_FILE_KEYS, change_paths
from sofc_p2p.study.doubts import doubts_about, doubts_about_hot_water
from sofc_p2p.study.market_plan import with_market_method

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
    opened: dict[str, Any]
    """What was read and built, for the simulators in this process: see `HomeSimulator.once`."""


def plan_study(study: Study, frame: "DataFrame | None" = None) -> Plan:
    demand = open_demand(study, frame)
    clock, steps = demand.clock, demand.steps
    check_run_size(len(demand.homes), steps)
    if any("\0" in name for name in demand.homes):
        raise InputError("a home's name holds a NUL character, which HDF5 cannot store; rename it")
    opened: dict[str, Any] = {}
    warnings = list(demand.warnings)
    if study.feeder.net is not None:
        network = open_network(study.feeder, demand.homes)
        opened |= {"network": network, "power flow": PowerFlow(network)}
        warnings += network.warnings
        by_the_wires = market_by_the_wires(study.market, network, demand.homes)
        study = study.replace({f"market.{key}": value for key, value in by_the_wires.items()})
    graph = trading_graph(study.market, demand.homes)
    if study.market.method == "peers":
        _check_peers(study, demand.homes)
    study = with_market_method(study, study.settings_by_home(demand.homes), graph)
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
    if study.results.trades == "auto":
        listed = steps * _most_trades_per_step(study, graph, len(demand.homes)) <= _MOST_LISTED_TRADES
        changes["results.trades"] = "all" if listed else "none"
        if not listed:
            warnings.append(
                "The list of every pair's trades is left out, to keep the file small; "
                'set results.trades = "all" to keep it.'
            )
    values = study.replace(changes).model_dump(exclude_unset=True)
    change_paths(values, INPUT_FILE_KEYS, lambda name: str(Path(name).expanduser().resolve()))
    resolved = Study(**values)

    homes = resolved.settings_by_home(demand.homes)
    outage_steps(study.grid.outages, clock, steps)
    _check_external_links(resolved, homes, frame is not None)
    check_default_prices(resolved, demand.homes, homes, steps)
    files = SeriesFiles(clock, steps, study.currency)
    tariffs = Tariffs([home.tariff for home in homes], [home.gas for home in homes], clock, steps, files)
    draws = Draws([home.hot_water for home in homes], demand.homes, clock, study.seed, files)
    co2_kg_per_kwh(resolved.grid, clock, steps, files)
    opened |= {
        "demand": demand,
        "homes": homes,
        "graph": graph,
        "files": files,
        "tariffs": tariffs,
        "draws": draws,
    }
    if any(home.pv.present for home in homes):
        opened["pv"] = pv = open_pv([home.pv for home in homes], resolved.weather, clock, steps, files)
        warnings += pv.warnings
    warnings += doubts_about(study, homes, tariffs) + doubts_about_hot_water(homes, files) + files.warnings
    return Plan(resolved, demand, homes, tuple(warnings), opened)


def _check_external_links(study: Study, homes: list[HomeSettings], from_frame: bool) -> None:
    places = study.simulators
    if (
        places.controller != "python"
        and from_frame
        and (economic_cells(homes) | economic_batteries(homes)).any()
    ):
        raise SettingError(
            "simulators.controller", 'cannot look ahead in a DataFrame from another process; use "python"'
        )
    if places.chp == EXTERNAL and (economic_cells(homes).any() or study.feeder.enforce_limits):
        key = "feeder.enforce_limits" if study.feeder.enforce_limits else "fuel_cell.operation"
        raise SettingError(
            key, 'has no hold on a cell that a script supplies; remove it, or simulators.chp = "external"'
        )
    if places.market == EXTERNAL and study.market.method != "admm":
        raise SettingError(
            "market.method", 'has no effect with simulators.market = "external"; remove one of them'
        )


def _check_peers(study: Study, homes: tuple[str, ...]) -> None:
    if len(homes) > _MOST_PEERS:
        raise SettingError(
            "market.method", f'{len(homes):,} peers are too many; use {_MOST_PEERS} homes at most, or "admm"'
        )
    places = study.simulators.peers
    for key, names in (("market.peers.silent", study.market.peers.silent), ("simulators.peers", places)):
        if isinstance(names, dict):
            check_homes_exist(key, names, homes)


def _most_trades_per_step(study: Study, graph: TradingGraph, homes: int) -> float:
    market = study.market
    if market.graph in ("all", "groups"):
        if market.method == "central" and not (market.pair_costs or market.distance_cost):
            return homes
        return sum(size**2 / 4 for size in [len(group) for group in market.groups.values()] or [homes])
    # At most about half of all neighbours are on opposite sides.
    return sum(len(graph.partners(home)[0]) for home in range(homes)) / 4
