"""Adding a community of homes to a mosaik world."""

from collections.abc import Iterator
from dataclasses import fields
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

import mosaik
from mosaik.async_scenario import Entity
from mosaik.scenario import ModelFactory

from sofc_p2p.controller.simulator import feedback_needed
from sofc_p2p.cosim.home_simulator import ticks_per_step
from sofc_p2p.cosim.inputs.simulator import InputAverager, InputSampler, Link
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.study.community import Community, Home
from sofc_p2p.study.feeder_wiring import start_feeder
from sofc_p2p.study.launch import Launcher
from sofc_p2p.study.peer_wiring import wire_peers
from sofc_p2p.study.plan import Plan, plan_study

if TYPE_CHECKING:
    from pandas import DataFrame


Connection = tuple[str, str, tuple[str, ...]]
"""A source's role, a destination's role, and the attributes. It is made if both simulators are there."""

_CAPS = ("outflow_cap[kW]", "inflow_cap[kW]")
_INFLOWS = ("least_inflow[kW]", "most_inflow[kW]", "firm_inflow[kW]")
_TRADES = ("p2p[kW]", "payment")
_CONNECTIONS: tuple[Connection, ...] = (
    ("demand", "controller", ("demand[kW]",)),
    ("pv", "controller", ("generation[kW]",)),
    ("input-means", "controller", ("demand[kW]", "generation[kW]", "storage[kW]")),
    ("controller", "market", ("orders",)),
    ("controller", "envelope", _INFLOWS),
    ("envelope", "market", _CAPS),
    ("controller", "limits", _INFLOWS),
    ("market", "limits", ("p2p[kW]",)),
    ("market", "observer", ("report",)),
    *(("controller", role, ("net_load[kW]",)) for role in ("chp", "battery", "settlement", "grid")),
    *(("limits", role, _CAPS) for role in ("chp", "battery")),
    *(("limits", role, ("outflow_cap[kW]",)) for role in ("settlement", "grid")),
    ("market", "chp", ("p2p[kW]",)),
    ("market", "settlement", _TRADES),
    ("chp", "settlement", ("fuel_cell[kW]",)),
    ("battery", "settlement", ("battery[kW]",)),
    ("settlement", "grid", _TRADES),
    ("chp", "grid", ("fuel_cell[kW]", "gas[MJ]")),
    ("battery", "grid", ("battery[kW]", "wear_cost")),
    ("grid", "feeder", ("inflow[kW]",)),
)
_FEEDBACK_SOURCE = {
    "fuel_cell[kW]": "chp",
    "tank[MJ]": "chp",
    "usable_heat[MJ]": "chp",
    "battery[kWh]": "battery",
    "month_import[kWh]": "grid",
}
_SOLE_INPUTS = dict.fromkeys(_TRADES, "simulators.market") | dict.fromkeys(
    ("fuel_cell[kW]", "gas[MJ]"), "simulators.chp"
)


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
    return wire(world, plan, p2p, {"out": fspath(out), **notes} if out else None, for_script=True)


def wire(
    world: mosaik.World,
    plan: Plan,
    p2p: bool,
    recording: dict[str, Any] | None,
    *,
    for_script: bool,
    notes: list[str] | None = None,
) -> Community:
    """Wire one case. `recording` holds the recorder's parameters, and `notes` takes the inputs' warnings.

    The homes' inputs and entities cost time, so the community has `homes` only `for_script`.
    """
    study, names = plan.study, list(plan.demand.homes)
    launcher = Launcher(world, study, plan.opened)
    by_peers = p2p and study.market.method == "peers"
    simulators = _start_chain(launcher, plan, p2p)
    if recording:
        if by_peers:
            simulators["observer"] = launcher.start("Observer", "observer", "market")
        case = WITH_P2P if p2p else WITHOUT_P2P
        simulators["recorder"] = launcher.start("Recorder", "recorder", case=case, **recording)
    recorded = [role for role in simulators if recording and role != "recorder"]
    if for_script:
        link = Link(world, launcher.id_of("input-means"), [] if notes is None else notes)
        simulators["inputs"] = launcher.start_here(InputSampler, "inputs", link=link)
        simulators["input-means"] = launcher.start_here(InputAverager, "input-means", link=link)

    by_home: dict[str, list[Entity]] = {}
    if for_script or by_peers:
        by_home = {role: each.Home.create(len(names), names=names) for role, each in simulators.items()}
    if by_peers:
        by_home["market"] = wire_peers(world, launcher, study, names)
    whole = {role: each.Community(names=names) for role, each in simulators.items()}
    for role in recorded:
        world.connect(whole[role], whole["recorder"], "record")
    _connect(world, plan, whole, by_home)

    homes = {}
    for index, name in enumerate(names if for_script else ()):
        roles = (field.name for field in fields(Home) if field.name != "name")
        own: dict[str, Any] = {role: by_home[role][index] if role in by_home else None for role in roles}
        homes[name] = Home(name, **own)
    step_size = ticks_per_step(plan.demand.clock.step_seconds, world.time_resolution)
    start = plan.demand.clock.local(0)
    return Community(
        homes, whole.get("recorder"), p2p, study, start, step_size, plan.demand.steps * step_size
    )


def _start_chain(launcher: Launcher, plan: Plan, p2p: bool) -> dict[str, ModelFactory]:
    """By role. Every simulator costs time in every step, so only those that the study needs are started."""
    study, places = plan.study, plan.study.simulators
    chain = {
        "demand": launcher.start("Demand", "demand"),
        "controller": launcher.start("Controller", "controller", p2p=p2p, foresight=True),
        "grid": launcher.start("Grid", "grid", sole_inputs=_SOLE_INPUTS),
    }
    if places.chp != EXTERNAL:
        chain["chp"] = launcher.start("Chp", "chp", sole_inputs=_SOLE_INPUTS)
    if any(home.pv.present for home in plan.homes):
        chain["pv"] = launcher.start("HomePv", "pv")
    if any(home.battery.present for home in plan.homes):
        chain["battery"] = launcher.start("HomeBattery", "battery", sole_inputs=_SOLE_INPUTS)
    if p2p and study.market.method != "peers" and places.market != EXTERNAL:
        chain["market"] = launcher.start("Market", "market")
    return chain | start_feeder(launcher, plan, p2p)


def _connect(
    world: mosaik.World, plan: Plan, whole: dict[str, Entity], by_home: dict[str, list[Entity]]
) -> None:
    """Through the `whole` community's entities. Only peers have none, and are connected home by home."""
    for source, destination, attrs in (*_CONNECTIONS, *_optional_connections(plan, {*whole, *by_home})):
        if source in whole and destination in whole:
            world.connect(whole[source], whole[destination], *attrs)
        elif source in by_home and destination in by_home:
            for pair in zip(by_home[source], by_home[destination], strict=True):
                world.connect(*pair, *attrs)
    # The first step's values are those of empty stores, or are ignored.
    nothing = [0.0] * len(plan.homes)
    for attr, needed in feedback_needed(plan.homes).items():
        if needed.any() and _FEEDBACK_SOURCE[attr] in whole:
            source_entity = whole[_FEEDBACK_SOURCE[attr]]
            world.connect(
                source_entity, whole["controller"], attr, time_shifted=True, initial_data={attr: nothing}
            )


def _optional_connections(plan: Plan, roles: set[str]) -> Iterator[Connection]:
    if "settlement" not in roles:
        yield "market", "grid", _TRADES
    # A script's market knows only `chp` and `grid`.
    yield "chp" if plan.study.simulators.market == EXTERNAL else "market", "battery", ("p2p[kW]",)
    if any(home.forecast.method != "perfect" for home in plan.homes):
        yield "controller", "chp", ("expected_net_load[kW]",)
    if roles & {"battery", "limits"} or any(home.fuel_cell.operation != "follow_load" for home in plan.homes):
        yield "controller", "chp", ("merit_order",)
        yield "controller", "battery", ("merit_order",)
