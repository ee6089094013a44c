"""Running cases on Dask."""

import json
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING, Any

from sofc_p2p.core.errors import InputError, SimulationError, needs_extra
from sofc_p2p.core.interrupts import Interrupted, handling
from sofc_p2p.settings.sweep import SweepSettings
from sofc_p2p.sweep.cases import Case, code_digest
from sofc_p2p.sweep.own_devices import packed_kind
from sofc_p2p.sweep.worker import Outcome, run_case

if TYPE_CHECKING:
    from distributed import Client

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_LOCAL_CONFIG = {
    # One case at a time, or a worker would idle at the end while another still has two.
    "distributed.scheduler.worker-saturation": 1.0,
    # With a worker on every core, whatever Dask spends on watching them is taken from the cases.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
}


def _need_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(f"a sweep {needs_extra('Dask', 'sweep')}") from None


@contextmanager
def connect(settings: SweepSettings, cases: int) -> Iterator["Client"]:
    """A client of the study's scheduler, or of a local cluster that lasts as long."""
    _need_dask()
    from dask import config
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        address: Any = settings.scheduler
        if not address:
            stack.enter_context(_main_hidden())
            with _signals_deferred(), config.set(_LOCAL_CONFIG):
                address = LocalCluster(
                    n_workers=min(settings.workers or CPU_COUNT, cases),
                    threads_per_worker=1,
                    memory_limit=0,
                    host=_LOOPBACK,
                    dashboard_address=f"{_LOOPBACK}:0",  # its HTTP server starts even with no dashboard
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(address)
        stack.enter_context(handling(_interrupt, signal.SIGTERM))
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {settings.scheduler} ({error}); check its address"
            ) from None
        if not any(client.nthreads().values()):
            print("The scheduler has no workers yet; waiting for one.", file=sys.stderr, flush=True)
        yield client


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new process first runs its parent's script, which would start the sweep again if it has no guard.

    Workers need nothing from there, since `packed` and `packed_kinds` send what the script defines by value.
    """
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Dask cannot be stopped halfway through its start, so Ctrl-C takes effect at the end of this."""
    received: list[int] = []
    try:
        with (
            handling(lambda number, _: received.append(number), signal.SIGINT, signal.SIGTERM),
            ExitStack() as stack,
        ):
            if hasattr(signal, "pthread_sigmask"):  # workers inherit the mask, and so leave Ctrl-C to us
                resource_tracker.ensure_running()  # starting later, it would lift the mask
                earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, earlier)
            yield
    finally:
        if received:
            raise Interrupted(received[0])


def _interrupt(number: int, frame: object) -> None:
    raise Interrupted(number)


def packed(extend: Callable[..., object] | None) -> bytes | None:
    """`extend` as bytes, with whatever it uses from a script or a notebook."""
    if extend is None:
        return None
    _need_dask()
    import cloudpickle

    if not callable(extend):
        raise InputError(f"extend is {extend!r:.40}; pass a function of the world and the community")
    try:
        return cloudpickle.dumps(extend)
    except Exception as error:  # each kind of object fails in its own way
        raise InputError(
            f"extend cannot be sent to the workers ({error}); open files and connections inside it"
        ) from None


def packed_kinds(cases: Sequence[Case]) -> dict[str, bytes]:
    """By name, the users' kinds of device that these cases need."""
    _need_dask()
    return {kind.name: packed_kind(kind) for kind in {kind for case in cases for kind in case.kinds}}


def run_cases(
    client: "Client", cases: Sequence[Case], extend: bytes | None, kinds: Mapping[str, bytes]
) -> Iterator[tuple[Case, Outcome]]:
    """Yield each case as it ends. Dask runs again those of a worker that dies.

    `kinds` holds the users' packed kinds of device, by name.
    """
    from distributed import as_completed

    # Files go as tasks. Scattered data would be lost with the worker that held it.
    contents = {file.digest: file.content for case in cases for file in (case.files or {}).values()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = {
            digest: client.submit(bytes, each, key=f"input-{digest}") for digest, each in contents.items()
        }
        extension = client.submit(bytes, extend, pure=False) if extend else None
        sent_kinds = {name: client.submit(bytes, each, pure=False) for name, each in kinds.items()}
    case_by_future = {}
    for case in cases:
        files = {os.fspath(path): sent[file.digest] for path, file in (case.files or {}).items()}
        # As text, the study cannot be taken for a task or a key.
        study = json.dumps(case.study)
        own = [sent_kinds[kind.name] for kind in case.kinds]
        future = client.submit(run_case, study, files, code_digest(), extension, own, pure=False)
        case_by_future[future] = case

    for future in as_completed(case_by_future, loop=client.loop):
        if future.cancelled():
            raise SimulationError("the Dask scheduler was lost; run the sweep again to resume it")
        try:
            outcome = future.result()
        except Exception as error:  # whatever went wrong with this case, the others go on
            outcome = {"error": f"{type(error).__name__}: {error}"}
        yield case_by_future[future], outcome
