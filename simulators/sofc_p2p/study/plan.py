"""Resolving a study against its data, and finding every fault that can be found before the run."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sofc_p2p.core.arrays import distinct
from sofc_p2p.core.errors import InputError
from sofc_p2p.demand.sources import Demand, demand_of, open_demand
from sofc_p2p.devices.registry import any_economic, built_in_devices
from sofc_p2p.feeder.network import network_of
from sofc_p2p.feeder.power_flow import power_flow_of
from sofc_p2p.feeder.trading import market_by_the_wires
from sofc_p2p.grid.default_prices import check_default_prices
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.tariff import co2_kg_per_kwh, tariffs_of
from sofc_p2p.market import TradingGraph
from sofc_p2p.market.study_graph import graph_of
from sofc_p2p.pv.output import pv_of
from sofc_p2p.readers.series.step_values import files_of
from sofc_p2p.results.store.size import check_run_size
from sofc_p2p.settings.run import Run, ownership_of
from sofc_p2p.settings.section import SettingError, check_homes_exist
from sofc_p2p.settings.shared import BILL_ITEM
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import HomeSettings, Study
from sofc_p2p.settings.study_file import INPUT_FILE_KEYS, change_paths
from sofc_p2p.study.doubts import doubts_about, doubts_about_hot_water
from sofc_p2p.study.market_plan import check_market_size, default_method
from sofc_p2p.study.own_devices import check_own_devices

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_LISTED_TRADES = 5_000_000
_MOST_PEERS = 100  # mosaik's work in a round grows with the square of the number of simulators


@dataclass(frozen=True)
class Plan:
    """A checked study that leaves nothing open, with its demand."""

    run: Run
    """It holds all that was read and built, for the simulators in this process."""
    demand: Demand
    warnings: tuple[str, ...]

    @property
    def study(self) -> Study:
        return self.run.study

    @property
    def homes(self) -> list[HomeSettings]:
        return self.run.homes


def plan_study(study: Study, frame: "DataFrame | None" = None) -> Plan:
    demand = open_demand(study, frame)
    check_run_size(len(demand.homes), demand.steps)
    if any("\0" in name for name in demand.homes):
        raise InputError("a home's name holds a NUL character, which HDF5 cannot store; rename it")
    if frame is not None and study.simulators.demand != "python":
        raise SettingError("simulators.demand", 'a DataFrame cannot reach another process; use "python"')
    if any(step >= demand.steps for step in study.market.history_steps):
        raise SettingError(
            "market.history_steps", f"the run has steps 0 to {demand.steps - 1}; choose among them"
        )
    run = Run(
        _resolved(study, demand), demand.homes, demand.clock, demand.steps, {demand_of.__name__: demand}
    )
    check_default_prices(run)
    _check_shared(run)

    warnings = list(demand.warnings)
    if study.feeder.net is not None:
        power_flow_of(run)
        warnings += network_of(run).warnings
        by_the_wires = market_by_the_wires(study.market, network_of(run), demand.homes)
        run = _changed(run, {f"market.{key}": value for key, value in by_the_wires.items()})
    if study.market.method == "peers":
        _check_peers(study, demand.homes)
    run = _changed(run, {"market.method": method} if (method := default_method(run)) else {})
    check_market_size(run)
    if study.results.trades == "auto":
        most_trades = demand.steps * _most_trades_per_step(run.study, graph_of(run), len(demand.homes))
        run = _changed(run, {"results.trades": "all" if most_trades <= _MOST_LISTED_TRADES else "none"})
        if most_trades > _MOST_LISTED_TRADES:
            warnings.append(
                "The list of every pair's trades is left out, to keep the file small; "
                'set results.trades = "all" to keep it.'
            )
    _check_external_links(run, frame is not None)
    return Plan(run, demand, (*warnings, *_read_inputs(run)))


def _resolved(study: Study, demand: Demand) -> Study:
    """The study with what its demand has settled, and with full paths."""
    changes: dict[str, Any] = {
        "start": demand.clock.local(0).isoformat(),
        "timezone": demand.clock.zone.key,
        "demand.source": demand.source,
    }
    if demand.source == "dataframe":
        changes["demand.files"] = []
    elif demand.source != "files":
        changes["demand.homes"] = len(study.households(demand.homes))
    values = study.replace(changes).model_dump(exclude_unset=True)
    change_paths(values, INPUT_FILE_KEYS, lambda name: str(Path(name).expanduser().resolve()))
    return Study(**values)


def _changed(run: Run, changes: dict[str, Any]) -> Run:
    return replace(run, study=run.study.replace(changes)) if changes else run


def _read_inputs(run: Run) -> list[str]:
    """Read every file and try every device now, so that a fault shows before the run. Return the warnings."""
    study = run.study
    outage_steps(study.grid.outages, run.clock, run.steps)
    tariffs_of(run)
    for device in built_in_devices(run):
        device.real_draw(range(1))
    check_own_devices(run)
    co2_kg_per_kwh(run)
    files = files_of(run)
    warnings = [*pv_of(run).warnings, *doubts_about(run), *doubts_about_hot_water(run.homes, files)]
    return list(dict.fromkeys([*warnings, *files.warnings]))  # PV and heating share the weather's


def _check_external_links(run: Run, from_frame: bool) -> None:
    study, places = run.study, run.study.simulators
    for role in ("controller", "recorder"):
        if study.own_device_names() and getattr(places, role) != "python":
            raise SettingError(f"simulators.{role}", 'needs the code of your own devices; use "python"')
    if places.controller != "python" and from_frame and any_economic(run):
        raise SettingError(
            "simulators.controller", 'cannot look ahead in a DataFrame from another process; use "python"'
        )
    economic_cells = any(home.fuel_cell.is_economic for home in run.homes)
    if places.chp == EXTERNAL and (economic_cells or study.feeder.enforce_limits):
        key = "feeder.enforce_limits" if study.feeder.enforce_limits else "fuel_cell.operation"
        raise SettingError(
            key, 'has no hold on a cell that a script supplies; remove it, or simulators.chp = "external"'
        )
    if places.market == EXTERNAL and study.market.method != "admm":
        raise SettingError(
            "market.method", 'has no effect with simulators.market = "external"; remove one of them'
        )


def _check_shared(run: Run) -> None:
    ownership_of(run)
    for home in distinct(run.homes)[0] if run.study.shared else ():
        if any(charge.name == BILL_ITEM for charge in (*home.tariff.charges, *home.gas.charges)):
            raise SettingError("shared", f"bills its owners as {BILL_ITEM!r}; rename the charge of that name")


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
