"""Making a remote simulator's failure end the run.

Left alone, mosaik only logs a remote exception, and waits for ever on a simulator that hangs or has died.
"""

import asyncio
import contextlib
import threading
from typing import Any

import mosaik
from mosaik.exceptions import ScenarioError, SimulatorError
from mosaik.exceptions import SimulationError as MosaikError
from mosaik.proxies import BaseProxy
from mosaik.scenario import ModelFactory
from mosaik.starters import CmdStarter, ConnectStarter, Starter, get_starter_from_starter_config
from mosaik_api_v3.connection import RemoteException

from sofc_p2p.core.errors import InputError, SimulationError
from sofc_p2p.cosim.mosaik_internals import RemoteEnd

_POLL_SECONDS = 0.1
_STOP_SECONDS = 2.0


class SupervisedStarter(Starter):
    """Starts a simulator as `starter` does, and gives it `timeout_seconds` for each call."""

    def __init__(self, starter: Starter, timeout_seconds: float) -> None:
        self._starter, self._timeout_seconds = starter, timeout_seconds
        self.api_version = starter.api_version

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        config = {**mosaik_config, "start_timeout": self._timeout_seconds}
        try:
            async with asyncio.timeout(self._timeout_seconds + _STOP_SECONDS):
                proxy = await self._starter.start(sim_id, mosaik_remote, config)  # type: ignore[arg-type]
        except (MosaikError, ScenarioError, TimeoutError) as error:
            raise SimulationError(
                f"the simulator {sim_id} could not be started or reached ({str(error) or 'no answer'}); "
                "check its command, or that `sofc-p2p serve` listens at its address"
            ) from None
        return _SupervisedProxy(proxy, sim_id, self._timeout_seconds)

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None


class _SupervisedProxy(BaseProxy):
    def __init__(self, proxy: Any, sim_id: str, timeout_seconds: float) -> None:
        self._proxy, self._sim_id, self._timeout_seconds = proxy, sim_id, timeout_seconds
        self._end = RemoteEnd(proxy)
        self._lost = False

    @property
    def meta(self) -> Any:
        return self._proxy.meta

    async def init(self, sid: str, **params: Any) -> Any:
        try:
            return await self._call("init", self._proxy.init(sid, **params))
        except BaseException:
            await self.stop()  # mosaik stops only the simulators that got through init
            raise

    async def send(self, request: Any) -> Any:
        return await self._call(request[0], self._proxy.send(request))

    async def _call(self, method: str, request: Any) -> Any:
        reply = asyncio.ensure_future(request)
        try:
            # Counting polls, and not reading the clock, leaves out the time for which a local simulator
            # kept us from looking.
            for _ in range(max(round(self._timeout_seconds / _POLL_SECONDS), 1)):
                await asyncio.wait(
                    (reply, self._end.connection), timeout=_POLL_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                if self._end.connection.done():
                    await asyncio.wait((reply,), timeout=_POLL_SECONDS)  # its last words may say why
                if reply.done():
                    return reply.result()
                if self._end.connection.done():
                    raise ConnectionError
            problem = (
                f"did not answer {method} within {self._timeout_seconds:g} s; "
                "if it is only slow, raise simulators.timeout_seconds"
            )
        except RemoteException as error:
            kind = InputError if error.remote_type in ("InputError", "SettingError") else SimulationError
            raise kind(
                f"the simulator {self._sim_id} raised {error.remote_type} in {method}: {error.remote_msg}"
            ) from error
        except (ConnectionError, MosaikError, ScenarioError, SimulatorError):
            problem = f"died or closed its connection before it answered {method}; see its own output"
        finally:
            reply.cancel()
        self._lost = True
        raise SimulationError(f"the simulator {self._sim_id} {problem}")

    async def stop(self) -> None:
        end = self._end
        if self._lost and end.ours_to_end:
            end.kill()
        # Whatever goes wrong in saying goodbye must not hide why the run ended.
        with contextlib.suppress(Exception):
            patience = _STOP_SECONDS if end.ours_to_end or self._lost else self._timeout_seconds
            await asyncio.wait_for(self._proxy.stop(), patience)
        for task in end.tasks:
            task.cancel()
        await asyncio.gather(*end.tasks, return_exceptions=True)
        if end.ours_to_end:
            end.kill()
        # One that is to end by itself gets a moment, so that what its `finalize` writes is usually there.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_STOP_SECONDS):
                while end.process_runs():
                    await asyncio.sleep(0.005)
        if end.process_runs():
            end.leave_running()


class SupervisedWorld(mosaik.World):
    """A quiet world that supervises every remote simulator, a user's own too."""

    def __init__(self, timeout_seconds: float, stop: threading.Event) -> None:
        # mosaik's own limit on init ends the interpreter, so ours must come first.
        config: Any = {"start_timeout": 10 * timeout_seconds + 600}
        # Left to make its own loop, mosaik would put it in the place of the thread's.
        loop = asyncio.new_event_loop()
        super().__init__({}, config, skip_greetings=True, configure_logging=False, asyncio_loop=loop)
        self._timeout_seconds, self._stop = timeout_seconds, stop

    def start(self, starter: Starter | str, /, sim_id: str | None = None, **params: Any) -> ModelFactory:
        config = self.sim_config
        if isinstance(starter, Starter):
            starter = self._supervised(starter)
        elif starter in config:
            entry = config[starter]
            resolved = entry if isinstance(entry, Starter) else get_starter_from_starter_config(entry)
            config[starter] = self._supervised(resolved)
        watcher = self.loop.create_task(self._cancel_on_stop(asyncio.all_tasks(self.loop)))
        try:
            return super().start(starter, sim_id, **params)
        finally:
            watcher.cancel()
            self.loop.run_until_complete(asyncio.wait([watcher]))

    async def _cancel_on_stop(self, earlier: set[asyncio.Task[Any]]) -> None:
        """Ctrl-C also ends a process that is starting, which mosaik would then wait for."""
        while not self._stop.is_set():
            await asyncio.sleep(_POLL_SECONDS)
        for task in asyncio.all_tasks() - earlier:
            task.cancel()

    def _supervised(self, starter: Starter) -> Starter:
        remote = isinstance(starter, CmdStarter | ConnectStarter)
        return SupervisedStarter(starter, self._timeout_seconds) if remote else starter
