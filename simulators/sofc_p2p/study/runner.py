"""Running a study without and with P2P, into one results file."""

import asyncio
import threading
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import mosaik

from sofc_p2p.core.errors import SimulationError
from sofc_p2p.core.garbage import rare_garbage_collection
from sofc_p2p.core.interrupts import run_stoppably
from sofc_p2p.cosim.mosaik_internals import runners_of
from sofc_p2p.cosim.remote.supervision import SupervisedWorld
from sofc_p2p.cosim.speed_patches import apply_patches, patches_enabled
from sofc_p2p.devices.registry import any_economic
from sofc_p2p.market.solvers.jit import load_compiler
from sofc_p2p.results.store.draft import Draft
from sofc_p2p.results.store.schema import CASES, WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.transaction import shared_with_forks
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.study.community import Community
from sofc_p2p.study.launch import simulator_ids
from sofc_p2p.study.plan import Plan, plan_study
from sofc_p2p.study.progress import Progress
from sofc_p2p.study.second_process import alongside, can_fork
from sofc_p2p.study.wiring import wire

if TYPE_CHECKING:
    from pandas import DataFrame

Extension = Callable[[mosaik.World, Community], object]

_LEAST_STEPS_FOR_TWO_CORES = 400  # about half a second a case
_HOMES_PER_STEPS_WORK = 200  # so many homes double the time of a step


def run_study(
    study: StudyLike = None,
    *,
    out: str | PathLike[str] | None = None,
    demand: "DataFrame | None" = None,
    extend: Extension | None = None,
    progress: bool | None = None,
) -> Path:
    """Run a study without and with P2P, and return the path of its results file.

    `study` is a `Study`, a dict of its keys or a study file's path. `out` is replaced only once the run is
    complete; without it, the file gets a new name under `results/`. `demand` is a table of meter readings to
    use in place of the study's. `extend(world, community)` is called for each case, to add your simulators.
    By default the progress bar shows only on a terminal.
    """
    plan = plan_study(as_study(study), demand)
    name = Path(study).stem if isinstance(study, str | PathLike) else None
    return run_plan(plan, out=out, name=name, extend=extend, progress=progress)


def run_plan(
    plan: Plan,
    *,
    out: str | PathLike[str] | None = None,
    name: str | None = None,
    extend: Extension | None = None,
    progress: bool | None = None,
    cases: tuple[str, ...] = CASES,
    bar_title: str | None = None,
) -> Path:
    check_extended(plan, extend)
    patched = patches_enabled()
    out = out or plan.study.results.out
    default_out = Path("results", f"{name or _name_after_demand(plan)}.h5")
    draft = Draft.reserve(out or default_out, keep_earlier=not out)

    def run_case(case: str, stop: threading.Event, shown: bool | None = progress) -> None:
        with Progress(bar_title or case, plan.demand.clock, plan.demand.steps, shown) as bar:
            _run_case(plan, case, draft, extend, bar, stop, patched=patched)

    def run_cases(stop: threading.Event) -> None:
        two_cores = cases == CASES and extend is None and _gains_from_two_cores(plan)
        if two_cores and any_economic(plan.run):
            load_compiler()  # both cases need it for their plans
        if two_cores and can_fork():
            # The case with the market is the slower, so its bar stands for both.
            with (
                shared_with_forks(draft.path),
                alongside(lambda: run_case(WITHOUT_P2P, stop, False), stop, "the case without P2P"),
            ):
                run_case(WITH_P2P, stop)
        else:
            for case in cases:
                run_case(case, stop)

    try:
        draft.begin(plan.run, plan.demand.summary, plan.warnings, len(cases))
        with rare_garbage_collection():
            run_stoppably(run_cases)
        return draft.publish(cases)
    except BaseException as error:
        if draft.clean_up():
            error.add_note(f"The steps that finished are in {draft.path}")
        raise


def check_extended(plan: Plan, extend: Extension | None) -> None:
    """Refuse a study that leaves a link to a script, if there is no script."""
    places = plan.study.simulators
    links = {
        "demand.source": plan.demand.source,
        "simulators.market": places.market,
        "simulators.chp": places.chp,
    }
    for key, value in links.items():
        if value == EXTERNAL and extend is None:
            raise SettingError(key, "is external, so a script must add simulators; pass extend=...")


def _gains_from_two_cores(plan: Plan) -> bool:
    """A simulator at an address may serve only one world at a time, and others have cores of their own."""
    work = plan.demand.steps * (1 + len(plan.homes) / _HOMES_PER_STEPS_WORK)
    return plan.study.simulators.all_in_this_process() and work >= _LEAST_STEPS_FOR_TWO_CORES


def _name_after_demand(plan: Plan) -> str:
    if plan.demand.source == "files":
        return Path(plan.study.demand.files[0]).name.split(".")[0] or "files"
    return "paper-day" if plan.demand.source == "paper" else plan.demand.source


def _run_case(
    plan: Plan,
    case: str,
    draft: Draft,
    extend: Extension | None,
    bar: Progress,
    stop: threading.Event,
    *,
    patched: bool,
) -> None:
    notes: list[str] = []
    with SupervisedWorld(plan.study.simulators.timeout_seconds, stop) as world:
        recording = {"out": str(draft.path.resolve()), "into_draft": True}
        community = wire(world, plan, case == WITH_P2P, recording, for_script=bool(extend), notes=notes)
        if extend:
            ours = simulator_ids(world)
            extend(world, community)
            draft.add_to("other_simulators", sorted(simulator_ids(world) - ours))
        runners = runners_of(world)
        if patched:
            apply_patches(world, runners, only_ours=not extend)
        assert community.recorder is not None
        recorder = runners[community.recorder.sid]

        def cancel_stepping() -> list[asyncio.Task[None]]:
            tasks = [runner.task for runner in runners.values() if runner.task]
            for task in tasks:
                task.cancel()
            return tasks

        async def watch() -> None:
            while not stop.is_set():
                await asyncio.sleep(0.2)
                bar.show(recorder.reached // community.step_size)
            cancel_stepping()

        async def wind_down() -> None:
            watcher.cancel()
            await asyncio.gather(watcher, *cancel_stepping(), return_exceptions=True)

        watcher = world.loop.create_task(watch())
        try:
            world.run(community.until, print_progress=False)
        finally:
            # After a failure the other simulators would go on stepping while the world shuts down.
            world.loop.run_until_complete(wind_down())
        # mosaik returns as usual from some failures.
        slowest = min(runners.values(), key=lambda runner: runner.reached)
        if slowest.reached < community.until:
            stopped = plan.demand.clock.label(slowest.reached // community.step_size)
            raise SimulationError(f"the simulator {slowest.sid} stopped at {stopped}; see its own output")
    draft.add_to("warnings", notes)
