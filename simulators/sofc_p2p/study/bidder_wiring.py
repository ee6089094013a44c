"""Placing a simulator that replaces orders between a community's controller and its market."""

from collections.abc import Sequence
from typing import Any

import mosaik
from mosaik.async_scenario import Entity

from sofc_p2p.controller.own_bidders.observation import observed_devices
from sofc_p2p.controller.own_bidders.simulator import BiddingSimulator
from sofc_p2p.settings.section import SettingError
from sofc_p2p.study.community import Community


def wire_bidding(
    world: mosaik.World, community: Community, kind: type[BiddingSimulator], role: str, **params: Any
) -> Entity:
    """Start the simulator, connect it, and return its entity for the whole community.

    A market that a script has yet to add must be connected by `connect_own_orders` once it is there.
    """
    launcher, whole = community._launcher, community._whole
    names, devices = list(launcher.run.names), observed_devices(launcher.run)
    simulator = launcher.start_here(kind, role, level_attrs=[each.level_attr() for each in devices], **params)
    if community.study.market.method == "peers":
        for name, entity in zip(names, simulator.Home.create(len(names), names=names), strict=True):
            if name in community.homes:
                connect_own_orders(world, entity, community.homes[name].market)
    bidding = simulator.Community(names=names)

    def feed_back(source: Entity, attr: str, first_value: Any, as_attr: str | None = None) -> None:
        attrs = attr, as_attr or attr
        world.connect(source, bidding, attrs, time_shifted=True, initial_data={attr: first_value})

    nothing = [0.0] * len(names)
    world.connect(
        whole["controller"], bidding, "orders", "expected_net_load[kW]", ("record", "controller_record")
    )
    feed_back(whole["grid"], "record", {"p2p_kw": nothing, "p2p_payment": nothing}, "grid_record")
    feed_back(whole["grid"], "cost", nothing)
    feed_back(whole["grid"], "month_import[kWh]", nothing)
    for device in devices:
        first_levels: Sequence[float] = device.for_all_homes(device.start_level).tolist()
        feed_back(whole[device.role()], device.level_attr(), first_levels)
    connect_own_orders(world, bidding, whole.get("market"))
    return bidding


def connect_own_orders(world: mosaik.World, bidding: Entity | None, market: Entity | None) -> None:
    """Do nothing until both are there."""
    if bidding and market:
        world.connect(bidding, market, "own_orders")


def check_heard(community: Community) -> None:
    """A script's own market simulator reads the controller, so it would clear the default orders."""
    if "market" not in community._whole and community.study.market.method != "peers":
        raise SettingError(
            "simulators.market",
            "is external, so the homes' own bids would reach no market; call add_market too, or remove it",
        )
