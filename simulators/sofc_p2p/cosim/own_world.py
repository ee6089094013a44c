"""Building into a user's own world, which may be a notebook's `AsyncWorld`."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

import mosaik

from sofc_p2p.core.arrays import Item
from sofc_p2p.core.errors import InputError
from sofc_p2p.core.interrupts import in_event_loop
from sofc_p2p.cosim.mosaik_internals import abandon_if_empty, blocking_view


def build_in(
    world: mosaik.World | mosaik.AsyncWorld, build: Callable[[mosaik.World], Item]
) -> Item | Coroutine[Any, Any, Item]:
    """Call `build` with the world. For an `AsyncWorld`, the result has to be awaited."""
    if isinstance(world, mosaik.AsyncWorld):
        return _build_from_thread(world, build)
    if in_event_loop() and not _can_nest(world.loop):
        abandon_if_empty(world)
        raise InputError(
            "a mosaik.World cannot run inside an event loop, such as a notebook's; use `async with "
            "mosaik.AsyncWorld(...) as world` and `await add_community(world)`, or run_study(extend=...)"
        )
    return build(world)


def _can_nest(loop: asyncio.AbstractEventLoop) -> bool:
    """It can once nest_asyncio has been applied."""
    done = loop.create_future()
    done.set_result(None)
    try:
        loop.run_until_complete(done)
    except RuntimeError:
        return False
    return True


async def _build_from_thread(world: mosaik.AsyncWorld, build: Callable[[mosaik.World], Item]) -> Item:
    """`build` blocks on each call to the world, so it gets a thread, and the calls come back to this loop."""
    return await asyncio.to_thread(build, blocking_view(world, _LoopElsewhere(asyncio.get_running_loop())))


class _LoopElsewhere:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop

    def run_until_complete(self, coroutine: Coroutine[Any, Any, Item]) -> Item:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()
