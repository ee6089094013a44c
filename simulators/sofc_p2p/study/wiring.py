"""Adding a community of homes to a mosaik world."""

from dataclasses import dataclass
from datetime import datetime
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

import mosaik
from mosaik.async_scenario import Entity

from sofc_p2p.cosim.home_simulator import ticks_per_step
from sofc_p2p.cosim.inputs.simulator import InputAverager, InputSampler, Link
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.settings.study import HomeSettings, Study
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.study.launch import Launcher
from sofc_p2p.study.peer_wiring import wire_peers
from sofc_p2p.study.plan import Plan, plan_study

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Home:
    """One home's mosaik entities."""

    name: str
    inputs: Entity
    """Takes any number of `P_gen[MW]` and `P_load[MW]`."""
    demand: Entity
    controller: Entity
    market: Entity | None
    """None in the case without P2P."""
    chp: Entity
    grid: Entity
    """Gives `P_gen[MW]` and `P_load[MW]` for a power flow."""


@dataclass(frozen=True)
class Community:
    """The homes that were added to a world."""

    homes: dict[str, Home]
    recorder: Entity | None
    """Records any attribute that is connected to it. None if there is no results file."""
    p2p: bool
    study: Study
    """The resolved settings."""
    start: datetime
    """The local time at mosaik time 0."""
    step_size: int
    """One step, in mosaik time."""
    until: int
    """The end of the study, in mosaik time."""


def add_community(
    world: mosaik.World,
    study: StudyLike = None,
    *,
    p2p: bool = True,
    demand: "DataFrame | None" = None,
    out: str | PathLike[str] | None = None,
) -> Community:
    """Start and wire a study's simulators in your own world, ready for `world.run(community.until)`.

    `demand` is a table of meter readings to use in place of the study's. With `out`, or the study's
    `results.out`, this one case is recorded there.
    """
    plan = plan_study(as_study(study), demand)
    out = out or plan.study.results.out
    notes = {"demand_summary": plan.demand.summary, "warnings": plan.warnings}
    return wire(world, plan, p2p, {"out": fspath(out), **notes} if out else None, input_notes=[])


def wire(
    world: mosaik.World,
    plan: Plan,
    p2p: bool,
    recording: dict[str, Any] | None,
    *,
    input_notes: list[str] | None,
) -> Community:
    """Wire one case. `recording` holds the recorder's parameters.

    The homes' inputs cost time, so they are added only with `input_notes`, which takes their warnings.
    """
    names, launcher = list(plan.demand.homes), Launcher(world, plan.study)
    replays_here = plan.study.simulators.demand == "python"
    simulators = {
        "demand": launcher.start("Demand", opened=plan.demand if replays_here else None),
        "controller": launcher.start("Controller"),
        "chp": launcher.start("Chp"),
        "grid": launcher.start("Grid"),
    }
    by_peers = p2p and plan.study.market.method == "peers"
    if p2p and not by_peers:
        simulators["market"] = launcher.start("Market")
    elif by_peers and recording:
        simulators["observer"] = launcher.start("Observer", "market")
    recorder = None
    if recording:
        recorder_simulator = launcher.start("Recorder", case=WITH_P2P if p2p else WITHOUT_P2P, **recording)
        recorder_simulator.Home.create(len(names), names=names)
        recorder = recorder_simulator.Community()
        for simulator in simulators.values():
            world.connect(simulator.Community(), recorder, "record")
    if input_notes is not None:
        link = Link(world, launcher.id_of("input-means"), input_notes)
        simulators["inputs"] = launcher.start_here(InputSampler, "inputs", link=link)
        simulators["means"] = launcher.start_here(InputAverager, "input-means", link=link)
    entities = {
        role: simulator.Home.create(len(names), names=names) for role, simulator in simulators.items()
    }
    if by_peers:
        entities["market"] = wire_peers(world, launcher, plan.study, names)

    homes = {}
    for index, (name, settings) in enumerate(zip(names, plan.homes, strict=True)):
        own = {"market": None, "inputs": None} | {role: each[index] for role, each in entities.items()}
        means, observer = own.pop("means", None), own.pop("observer", None)
        homes[name] = Home(name, **own)  # type: ignore[arg-type]
        _connect_home(world, homes[name], settings)
        if means:
            world.connect(means, homes[name].controller, "demand[kW]", "generation[kW]")
        if observer:
            world.connect(entities["market"][index], observer, "report")

    step_size = ticks_per_step(plan.demand.clock.step_seconds, world.time_resolution)
    start = plan.demand.clock.local(0)
    return Community(homes, recorder, p2p, plan.study, start, step_size, plan.demand.steps * step_size)


def _connect_home(world: mosaik.World, home: Home, settings: HomeSettings) -> None:
    """Every connection costs time in every step, so only those that the settings need are made."""

    def feed_back(source: Entity, attr: str, initial: float) -> None:
        world.connect(source, home.controller, attr, time_shifted=True, initial_data={attr: initial})

    world.connect(home.demand, home.controller, "demand[kW]")
    world.connect(home.controller, home.chp, "net_load[kW]")
    world.connect(home.controller, home.grid, "net_load[kW]")
    world.connect(home.chp, home.grid, "fuel_cell[kW]", "gas[MJ]")
    if home.market:
        world.connect(home.controller, home.market, "orders")
        world.connect(home.market, home.chp, "p2p[kW]")
        world.connect(home.market, home.grid, "p2p[kW]", "payment")
    if settings.forecast.method != "perfect":
        world.connect(home.controller, home.chp, "expected_net_load[kW]")
    if settings.fuel_cell.ramp_kw_per_minute:
        feed_back(home.chp, "fuel_cell[kW]", 0.0)  # the first step is not limited, and ignores this
    if settings.bidding.value_heat:
        feed_back(home.chp, "usable_heat[MJ]", 0.0)  # the first step has no outlook yet
    if settings.tariff.tiers:
        feed_back(home.grid, "month_import[kWh]", 0.0)
