"""Adding a market that is a plain function."""

from typing import Any

import mosaik
from mosaik.async_scenario import Entity

from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.own_world import build_in
from sofc_p2p.market.function_simulator import FunctionMarket, MarketFunction
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.study.bidder_wiring import connect_own_orders
from sofc_p2p.study.community import Community
from sofc_p2p.study.connections import connect_market


def add_market(
    world: mosaik.World | mosaik.AsyncWorld, community: Community, function: MarketFunction
) -> Any:
    """Let `function` clear the community's orders, and return each home's market entity by name.

    It takes `market.Orders`, with prices net of the fee. For each order it returns the unsigned kW traded,
    and the payment for an hour of that: kW times price, negative when received. The study needs
    `simulators.market = "external"`. In the case without P2P nothing is added. With an
    `AsyncWorld`, await the result.
    """
    if community.study.simulators.market != EXTERNAL:
        raise SettingError("simulators.market", 'is our market, so yours has no place; set it to "external"')
    if not callable(function):
        raise InputError(f"add_market needs a function of the orders, not {function!r:.40}; pass it uncalled")
    return build_in(world, lambda world: _add(world, community, function))


def _add(world: mosaik.World, community: Community, function: MarketFunction) -> dict[str, Entity]:
    if not community.p2p:
        return {}
    if "market" in community._whole:
        raise InputError("this community has its market already; call add_market once")
    names = list(community._launcher.run.names)
    market = community._launcher.start_here(FunctionMarket, "own-market", function=function)
    homes = market.Home.create(len(names), names=names)
    community._whole["market"] = market.Community()
    connect_market(world, community._launcher.run, community._whole)
    connect_own_orders(world, community._whole.get("bidder"), community._whole["market"])
    return dict(zip(names, homes, strict=True))
