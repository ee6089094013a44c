"""Which of a community's simulators sends what to which, and where a script may supply a link."""

import sys
from collections.abc import Iterator, Mapping, Set

import mosaik
from mosaik.async_scenario import Entity

from sofc_p2p.controller.simulator import feedback_needed
from sofc_p2p.market.merit_order import NO_CAP_KW
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import Study
from sofc_p2p.study.plan import Plan

Connection = tuple[str, str, tuple[str, ...]]
"""A source's role, a destination's role, and the attributes. It is made if both simulators are there."""

_CAPS = ("outflow_cap[kW]", "inflow_cap[kW]")
_INFLOWS = ("least_inflow[kW]", "most_inflow[kW]", "firm_inflow[kW]")
_TRADES = ("p2p[kW]", "payment")
_CONNECTIONS: tuple[Connection, ...] = (
    ("demand", "controller", ("demand[kW]",)),
    ("pv", "controller", ("generation[kW]",)),
    ("input-means", "controller", ("demand[kW]", "generation[kW]", "storage[kW]")),
    ("controller", "market", ("orders",)),
    ("controller", "envelope", _INFLOWS),
    ("envelope", "market", _CAPS),
    ("controller", "limits", _INFLOWS),
    ("market", "limits", ("p2p[kW]",)),
    ("market", "observer", ("report",)),
    *(("controller", role, ("net_load[kW]",)) for role in ("chp", "battery", "settlement", "grid")),
    *(("limits", role, _CAPS) for role in ("chp", "battery")),
    *(("limits", role, ("outflow_cap[kW]",)) for role in ("settlement", "grid")),
    ("market", "chp", ("p2p[kW]",)),
    ("market", "settlement", ("trades",)),
    ("chp", "settlement", ("fuel_cell[kW]",)),
    ("battery", "settlement", ("battery[kW]",)),
    ("settlement", "grid", _TRADES),
    ("chp", "grid", ("fuel_cell[kW]", "gas[MJ]")),
    ("battery", "grid", ("battery[kW]", "wear_cost")),
    ("grid", "feeder", ("inflow[kW]",)),
)
_FEEDBACK_SOURCE = {
    "fuel_cell[kW]": "chp",
    "tank[MJ]": "chp",
    "usable_heat[MJ]": "chp",
    "battery[kWh]": "battery",
    "month_import[kWh]": "grid",
}
_REPLACEABLE_INPUTS: dict[str, dict[str, tuple[str, ...]]] = {
    "grid": {"market": _TRADES, "chp": ("fuel_cell[kW]", "gas[MJ]")},
    "settlement": {"chp": ("fuel_cell[kW]",)},
    **{role: {"market": ("p2p[kW]",)} for role in ("chp", "battery", "limits")},
}


def connect(
    world: mosaik.World, plan: Plan, p2p: bool, whole: dict[str, Entity], by_home: dict[str, list[Entity]]
) -> None:
    """Through the `whole` community's entities. Only peers have none, and are connected home by home."""
    connections = [*_CONNECTIONS, *_trade_connections({*whole, *by_home}, plan.study, p2p)]
    for source, destination, attrs in (*connections, *_optional_connections(plan, whole.keys())):
        if source in whole and destination in whole:
            world.connect(whole[source], whole[destination], *attrs)
        elif source in by_home and destination in by_home:
            for pair in zip(by_home[source], by_home[destination], strict=True):
                world.connect(*pair, *attrs)
    # The first step's values are those of empty stores, or are ignored.
    nothing = [0.0] * len(plan.homes)
    for attr, needed in feedback_needed(plan.homes).items():
        if needed.any() and _FEEDBACK_SOURCE[attr] in whole:
            source_entity = whole[_FEEDBACK_SOURCE[attr]]
            world.connect(
                source_entity, whole["controller"], attr, time_shifted=True, initial_data={attr: nothing}
            )
    if "limits" in whole and any(home.battery.is_economic for home in plan.homes):
        no_cap = {"outflow_cap[kW]": [NO_CAP_KW] * len(plan.homes)}
        world.connect(whole["limits"], whole["controller"], *no_cap, time_shifted=True, initial_data=no_cap)


def connect_market(world: mosaik.World, study: Study, whole: Mapping[str, Entity]) -> None:
    """Connect a market that has joined the `whole` community's entities after the others."""
    connections = *_CONNECTIONS, *_trade_connections(whole.keys(), study, True)
    for source, destination, attrs in (*connections, ("market", "recorder", ("record",))):
        if "market" in (source, destination) and source in whole and destination in whole:
            world.connect(whole[source], whole[destination], *attrs)


def _trade_connections(roles: Set[str], study: Study, p2p: bool) -> Iterator[Connection]:
    if "settlement" not in roles:
        yield "market", "grid", _TRADES
    # A script's market need know only `chp` and `grid`.
    by_chp = p2p and study.simulators.market == EXTERNAL and "chp" in roles
    yield "chp" if by_chp else "market", "battery", ("p2p[kW]",)


def _optional_connections(plan: Plan, roles: Set[str]) -> Iterator[Connection]:
    if any(home.forecast.method != "perfect" for home in plan.homes):
        yield "controller", "chp", ("expected_net_load[kW]",)
    if roles & {"battery", "limits"} or any(home.fuel_cell.operation != "follow_load" for home in plan.homes):
        yield "controller", "battery", ("merit_order",)
        # With no cell, it needs the merit order only for the imbalance.
        if any(home.fuel_cell.present or home.forecast.method != "perfect" for home in plan.homes):
            yield "controller", "chp", ("merit_order",)
    if plan.study.feeder.power_factor < 1:
        for source in ("demand", "input-means"):
            yield from ((source, role, ("demand[kW]",)) for role in ("feeder", "envelope", "limits"))


def source_counts(study: Study, p2p: bool, role: str) -> dict[str, tuple[int, int, str]]:
    """For the inputs of `role` that a script can supply: the least and the most sources, and the remedy."""
    counts: dict[str, tuple[int, int, str]] = {}
    for link, attrs in _REPLACEABLE_INPUTS.get(role, {}).items():
        if getattr(study.simulators, link) != EXTERNAL:
            count = 0, 1, f'to supply it in place of ours, set simulators.{link} = "external"'
        elif link == "market" and not p2p:
            count = 0, 0, "the case without P2P takes no trades, so connect them only if community.p2p"
        else:
            count = 1, 1, f'with simulators.{link} = "external", connect one source to every home\'s `{role}`'
        counts |= dict.fromkeys(attrs, count)
    if "gas[MJ]" in counts:  # a cooker's gas only adds to the bill, and upsets no balance or trade
        least, _, remedy = counts["gas[MJ]"]
        counts["gas[MJ]"] = least, sys.maxsize, remedy
    return counts
