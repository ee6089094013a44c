"""Adding a community of homes to a mosaik world."""

from collections.abc import Coroutine
from dataclasses import fields
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, overload

import mosaik
from mosaik.async_scenario import Entity
from mosaik.scenario import ModelFactory

from sofc_p2p.cosim.home_simulator import ticks_per_step
from sofc_p2p.cosim.inputs.simulator import InputAverager, InputSampler, Link
from sofc_p2p.cosim.own_world import build_in
from sofc_p2p.devices.registry import built_in_kinds, devices_of
from sofc_p2p.devices.simulator import simulator_for
from sofc_p2p.grid.meter_settlement import MeteredSimulator, NettedSimulator
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.study.community import Community, Home
from sofc_p2p.study.connections import connect, source_counts
from sofc_p2p.study.feeder_wiring import daily_caps_kw, feeder_room_kw, start_feeder
from sofc_p2p.study.launch import Launcher
from sofc_p2p.study.peer_wiring import refuse_real_time, wire_peers
from sofc_p2p.study.plan import Plan, plan_study

if TYPE_CHECKING:
    from pandas import DataFrame

_SETTLEMENTS = {"metered": MeteredSimulator, "netted": NettedSimulator}


@overload
def add_community(
    world: mosaik.World,
    study: StudyLike = None,
    *,
    p2p: bool = True,
    demand: "DataFrame | None" = None,
    out: str | PathLike[str] | None = None,
) -> Community: ...


@overload
def add_community(
    world: mosaik.AsyncWorld,
    study: StudyLike = None,
    *,
    p2p: bool = True,
    demand: "DataFrame | None" = None,
    out: str | PathLike[str] | None = None,
) -> Coroutine[Any, Any, Community]: ...


def add_community(
    world: mosaik.World | mosaik.AsyncWorld,
    study: StudyLike = None,
    *,
    p2p: bool = True,
    demand: "DataFrame | None" = None,
    out: str | PathLike[str] | None = None,
) -> Community | Coroutine[Any, Any, Community]:
    """Start and wire a study's simulators in your own world, ready for `world.run(community.until)`.

    `demand` is a table of meter readings to use in place of the study's. With `out`, or the study's
    `results.out`, this one case is recorded there. In a notebook, pass an `AsyncWorld` and await the result.
    """
    plan = plan_study(as_study(study), demand)
    out = out or plan.study.results.out
    notes = {"demand_summary": plan.demand.summary, "warnings": plan.warnings}
    recording = {"out": fspath(out), **notes} if out else None

    def build(world: mosaik.World) -> Community:
        community = wire(world, plan, p2p, recording, for_script=True)
        if p2p and plan.study.market.method == "peers":
            refuse_real_time(world, community._launcher)
        return community

    return build_in(world, build)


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
    launcher = Launcher(world, plan.run)
    by_peers = p2p and study.market.method == "peers"
    simulators = _start_chain(launcher, plan, p2p)
    if recording:
        if by_peers:
            simulators["observer"] = launcher.start("Observer", "observer", "market", with_settlement=True)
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
    connect(world, plan, p2p, whole, by_home)

    homes = {}
    for index, name in enumerate(names if for_script else ()):
        roles = (field.name for field in fields(Home) if field.name not in ("name", "devices"))
        own: dict[str, Any] = {role: by_home[role][index] if role in by_home else None for role in roles}
        devices = {
            each.name: by_home[each.role()][index] for each in devices_of(plan.run) if each.role() in by_home
        }
        homes[name] = Home(name, **own, devices=devices)
    step_size = ticks_per_step(plan.demand.clock.step_seconds, world.time_resolution)
    start = plan.demand.clock.local(0)
    until = plan.demand.steps * step_size
    shared = {name: homes.pop(name) for name in study.shared if for_script}
    return Community(
        homes, whole.get("recorder"), p2p, study, start, step_size, until, launcher, whole, shared=shared
    )


def _start_chain(launcher: Launcher, plan: Plan, p2p: bool) -> dict[str, ModelFactory]:
    """By role. Every simulator costs time in every step, so only those that the study needs are started."""
    study, places = plan.study, plan.study.simulators
    if study.market.settlement == "metered" and places.market == EXTERNAL:
        remedy = 'set it to "netted", or remove it or simulators.market = "external"'
        raise SettingError("market.settlement", f"needs our market's pairs; {remedy}")

    def start(simulator: str, role: str) -> ModelFactory:
        return launcher.start(simulator, role, source_counts=source_counts(study, p2p, role))

    chain = {
        "demand": launcher.start("Demand", "demand"),
        "controller": launcher.start(
            "Controller",
            "controller",
            p2p=p2p,
            foresight=True,
            daily_caps_kw=daily_caps_kw(plan.run),
            feeder_room_kw=feeder_room_kw(plan.run),
        ),
        "grid": start("Grid", "grid"),
    }
    if any(home.pv.present for home in plan.homes):
        chain["pv"] = launcher.start("HomePv", "pv")
    simulator_by_kind = {kind: simulator for simulator, kind in built_in_kinds().items()}
    for device in devices_of(plan.run):
        kind, role = type(device), device.role()
        if kind not in simulator_by_kind:
            counts = source_counts(study, p2p, role)
            chain[role] = launcher.start_here(simulator_for(kind), role, source_counts=counts)
        elif getattr(places, role) != EXTERNAL:
            chain[role] = start(simulator_by_kind[kind], role)
    if p2p and study.market.method != "peers" and places.market != EXTERNAL:
        chain["market"] = launcher.start("Market", "market", with_settlement=True)
    if p2p and (settlement := _SETTLEMENTS.get(study.market.settlement)):
        counts = source_counts(study, p2p, "settlement")
        chain["settlement"] = launcher.start_here(settlement, "settlement", source_counts=counts)
    return chain | start_feeder(launcher, plan, p2p)
