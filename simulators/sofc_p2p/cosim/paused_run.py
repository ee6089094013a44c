"""A mosaik run that stands still between the calls of its owner. It needs no thread of its own."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import mosaik
from tqdm import tqdm

from sofc_p2p.core.arrays import Item
from sofc_p2p.core.errors import SimulationError
from sofc_p2p.core.interrupts import in_event_loop
from sofc_p2p.cosim.mosaik_internals import run_as_task


class PausedRun:
    """Runs the world's event loop only until a simulator has put the next item into a queue."""

    def __init__(self, world: mosaik.World, until: int) -> None:
        self._loop, self._run = world.loop, run_as_task(world, until)
        # mosaik makes its progress bars first. Even hidden ones start a thread of tqdm's that never ends.
        interval, tqdm.monitor_interval = tqdm.monitor_interval, 0
        try:
            self._loop.run_until_complete(asyncio.sleep(0))
        finally:
            tqdm.monitor_interval = interval

    def next_from(self, queue: asyncio.Queue[Item]) -> Item:
        """Any simulator's error is raised here."""
        if queue.empty():
            return self._loop.run_until_complete(self._next_or_failure(queue))
        return queue.get_nowait()

    def finish(self) -> None:
        self._loop.run_until_complete(self._run)

    async def _next_or_failure(self, queue: asyncio.Queue[Item]) -> Item:
        item = asyncio.create_task(queue.get())
        await asyncio.wait((item, self._run), return_when=asyncio.FIRST_COMPLETED)
        if not item.done():
            self._run.result()
            # mosaik returns as usual from some failures.
            raise SimulationError("the run ended before its last step; see the simulators' own output")
        return item.result()


def shut_down(world: mosaik.World, keep: set[asyncio.Task]) -> None:
    """End a world wherever its run stands. `keep` holds the tasks that serve its remote simulators."""
    tasks = asyncio.all_tasks(world.loop) - keep
    for task in tasks:
        task.cancel()
    if tasks:
        world.loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
    world.shutdown()


def outside_event_loop(work: Callable[[], Item]) -> Item:
    """A thread can run only one loop. In a notebook, whose thread already does, `work` borrows another."""
    if not in_event_loop():
        return work()
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()
