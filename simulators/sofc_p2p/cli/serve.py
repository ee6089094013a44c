"""`sofc-p2p serve`: run one simulator in this process, for a mosaik world in another."""

import argparse
import asyncio
import contextlib
import re
import sys
from pkgutil import resolve_name

from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.catalogue import CLASS_BY_SIMULATOR

_LOOPBACK = "127.0.0.1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("simulator", choices=list(CLASS_BY_SIMULATOR))
    place = parser.add_mutually_exclusive_group(required=True)
    place.add_argument(
        "--listen", metavar="[HOST:]PORT", help="wait for mosaik's `connect`, on loopback by default"
    )
    place.add_argument("--connect", metavar="HOST:PORT", help="connect to mosaik, as its `cmd` expects")


def run(args: argparse.Namespace) -> int:
    address = re.fullmatch(r"(?:([\w.-]+):)?(\d{1,5})", args.listen or args.connect)
    if not address or int(address[2]) > 65535:
        raise InputError(f"{args.listen or args.connect!r} is no address; write it as 5555 or 127.0.0.1:5555")
    host, port = address[1] or _LOOPBACK, int(address[2])
    try:
        # Being stopped is how a simulator's process normally ends.
        with contextlib.suppress(KeyboardInterrupt):
            simulator_class = resolve_name(CLASS_BY_SIMULATOR[args.simulator])
            asyncio.run((_listen if args.listen else _connect)(simulator_class, host, port))
    except OSError as error:
        raise InputError(f"cannot use {host}:{port}: {error.strerror or error}; check the address") from None
    return 0


async def _connect(simulator_class: type, host: str, port: int) -> None:
    await _serve(simulator_class, *await asyncio.open_connection(host, port))


async def _listen(simulator_class: type, host: str, port: int) -> None:
    """Give each connection a fresh simulator, since a study connects once for each case."""
    server = await asyncio.start_server(lambda *streams: _serve(simulator_class, *streams), host, port)
    host, port = server.sockets[0].getsockname()[:2]
    print(f"Listening on {host}:{port}", flush=True)
    if not host.startswith("127.") and host != "::1":
        print("Warning: mosaik has no authentication. Whoever reaches this port can use it.", file=sys.stderr)
    await asyncio.Event().wait()


async def _serve(simulator_class: type, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    from mosaik_api_v3 import run_simulator
    from mosaik_api_v3.connection import Channel, EndOfRequests

    from sofc_p2p.cosim.mosaik_internals import end_requests_on_reset

    channel = Channel(reader, writer)
    end_requests_on_reset(channel)
    try:
        await run_simulator(channel, simulator_class(), api_compliant=True)
    except (EndOfRequests, ConnectionError):
        pass  # mosaik has gone, and has its own reason to tell
    except InputError as error:  # mosaik's API passes on errors from every call but init
        print(f"sofc-p2p serve: error: {error}", file=sys.stderr)
    finally:
        writer.close()
