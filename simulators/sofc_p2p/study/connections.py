"""Which of a community's simulators sends what to which, and where a script may supply a link."""

import sys
from collections.abc import Iterator, Mapping, Set
from itertools import pairwise

import mosaik
from mosaik.async_scenario import Entity

from sofc_p2p.controller.meter_feedback import meter_feedback
from sofc_p2p.devices.merit_order import NO_CAP_KW
from sofc_p2p.devices.registry import any_economic, devices_of
from sofc_p2p.grid.curtailment import curtailing_homes
from sofc_p2p.settings.run import Run, unsure_homes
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
    *(("controller", role, ("net_load[kW]",)) for role in ("settlement", "grid")),
    *(("limits", role, ("outflow_cap[kW]",)) for role in ("settlement", "grid")),
    ("settlement", "grid", _TRADES),
    ("grid", "feeder", ("inflow[kW]",)),
)
_REPLACEABLE_INPUTS: dict[str, dict[str, tuple[str, ...]]] = {
    "grid": {"market": _TRADES, "chp": ("fuel_cell[kW]", "gas[MJ]")},
    "settlement": {"market": _TRADES, "chp": ("fuel_cell[kW]",)},
}
_OF_ANY_OTHER_ROLE = {"market": ("p2p[kW]",)}


def connect(
    world: mosaik.World, plan: Plan, p2p: bool, whole: dict[str, Entity], by_home: dict[str, list[Entity]]
) -> None:
    """Through the `whole` community's entities. Only peers have none, and are connected home by home."""
    for source, destination, attrs in _connections(plan.run, p2p, whole, {*whole, *by_home}):
        if source in whole and destination in whole:
            world.connect(whole[source], whole[destination], *attrs)
        elif source in by_home and destination in by_home:
            for pair in zip(by_home[source], by_home[destination], strict=True):
                world.connect(*pair, *attrs)
    for source, attr, first_values in _feedback(plan.run):
        if source in whole:
            world.connect(
                whole[source], whole["controller"], attr, time_shifted=True, initial_data={attr: first_values}
            )


def connect_market(world: mosaik.World, run: Run, whole: Mapping[str, Entity]) -> None:
    """Connect a market that has joined the `whole` community's entities after the others."""
    connections = _connections(run, True, whole, whole.keys())
    for source, destination, attrs in (*connections, ("market", "recorder", ("record",))):
        if "market" in (source, destination) and source in whole and destination in whole:
            world.connect(whole[source], whole[destination], *attrs)


def _feedback(run: Run) -> Iterator[tuple[str, str, list[float]]]:
    """What the controller needs of the last step: the source's role, the attribute, and its first values."""
    nothing = [0.0] * len(run.names)
    for device in devices_of(run):
        for attr, needed in device.feedback().items():
            if needed.any():
                is_level = attr == device.level_attr()
                yield (
                    device.role(),
                    attr,
                    device.for_all_homes(device.start_level).tolist() if is_level else nothing,
                )
    for attr, needed in meter_feedback(run).items():
        if needed.any():
            yield "grid", attr, nothing
    if any_economic(run):
        yield "limits", "outflow_cap[kW]", [NO_CAP_KW] * len(run.names)


def _connections(run: Run, p2p: bool, whole: Mapping[str, Entity], roles: Set[str]) -> Iterator[Connection]:
    yield from _CONNECTIONS
    if "settlement" in roles:
        yield "market", "settlement", _TRADES if run.study.market.settlement == "netted" else ("trades",)
    else:
        yield "market", "grid", _TRADES
    # A script's market need know only `chp` and `grid`, since the CHP passes its trades on.
    by_chp = p2p and run.study.simulators.market == EXTERNAL and "chp" in roles
    for device in devices_of(run):
        if (role := device.role()) in whole:
            yield "controller", role, ("net_load[kW]", "merit_order")
            yield "chp" if by_chp and role != "chp" else "market", role, ("p2p[kW]",)
            yield "limits", role, _CAPS
            yield role, "settlement", (device.output_attr,)
            billed = (
                attr for attr in ("gas[MJ]", "wear_cost") if attr in whole[role].model_mock.output_attrs
            )
            yield role, "grid", (device.output_attr, *billed)
    if unsure_homes(run).any():
        yield "controller", "chp", ("expected_net_load[kW]",)
    if curtailing_homes(run).any():
        way = ("controller", "settlement", "grid") if "settlement" in roles else ("controller", "grid")
        yield from ((source, destination, ("curtailable[kW]",)) for source, destination in pairwise(way))
    if run.study.feeder.power_factor < 1:
        for source in ("demand", "input-means"):
            yield from ((source, role, ("demand[kW]",)) for role in ("feeder", "envelope", "limits"))


def source_counts(study: Study, p2p: bool, role: str) -> dict[str, tuple[int, int, str]]:
    """For the inputs of `role` that a script can supply: the least and the most sources, and the remedy."""
    counts: dict[str, tuple[int, int, str]] = {}
    for link, attrs in _REPLACEABLE_INPUTS.get(role, _OF_ANY_OTHER_ROLE).items():
        if getattr(study.simulators, link) != EXTERNAL:
            count = 0, 1, f'to supply it in place of ours, set simulators.{link} = "external"'
        elif link == "market" and not p2p:
            count = 0, 0, "the case without P2P takes no trades, so connect them only if community.p2p"
        elif (link, role, study.market.settlement) == ("market", "grid", "netted"):
            count = 1, 1, 'with market.settlement = "netted", connect it to the home\'s `settlement` instead'
        else:
            count = 1, 1, f'with simulators.{link} = "external", connect one source to every home\'s `{role}`'
        counts |= dict.fromkeys(attrs, count)
    if "gas[MJ]" in counts:  # a cooker's gas only adds to the bill, and upsets no balance or trade
        least, _, remedy = counts["gas[MJ]"]
        counts["gas[MJ]"] = least, sys.maxsize, remedy
    return counts
