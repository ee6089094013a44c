"""Adding a bidder that is a plain function."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import mosaik

from sofc_p2p.controller.own_bidders.function_simulator import BidderFunction, FunctionBidders
from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.own_world import build_in
from sofc_p2p.study.bidder_wiring import check_heard, wire_bidding
from sofc_p2p.study.community import Community
from sofc_p2p.study.own_functions import assign, chosen_homes


def add_bidder(
    world: mosaik.World | mosaik.AsyncWorld,
    community: Community,
    function: BidderFunction,
    homes: Iterable[str] | None = None,
) -> Any:
    """Let `function(observation, orders)` give the orders of the named `homes`, or else of all.

    It is called once a step for each home, with an `Observation` and the home's default orders, a list of
    `{"side", "capacity", "price", "a"}`. It returns such a list, on the same side and with no more capacity
    in all. In the case without P2P nothing is added. With an `AsyncWorld`, await the call.
    """
    if not callable(function):
        raise InputError(
            f"add_bidder needs a function(observation, orders), not {function!r:.40}; pass it uncalled"
        )
    names = chosen_homes("homes", homes, community.homes, community.shared)
    return build_in(world, lambda world: _add(world, community, function, names))


def _add(world: mosaik.World, community: Community, function: BidderFunction, names: list[str]) -> None:
    if not (community.p2p and names):
        return
    functions = community._bidder_by_home
    assign(function, "bidder", names, functions)
    # One simulator serves all calls, since each further one would cost time in every step.
    if "bidder" not in community._whole:
        check = partial(check_heard, community)
        community._whole["bidder"] = wire_bidding(
            world, community, FunctionBidders, "bidder", function_by_home=functions, check_heard=check
        )
