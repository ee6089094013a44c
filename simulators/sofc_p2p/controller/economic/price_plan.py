"""The prices at which the homes' planned flows meet, in each step of a plan.

The trading graph is taken as a network of nodes and one-way links. Each home has one node through which
power comes in and another through which it goes out, so no power passes through a home. A link leads from
a home's outlet to a partner's inlet. Homes that may all trade with each other are linked through one hub.
Each node has a price, and each link a flow. Arrays have the step as their last axis.
"""

from typing import NamedTuple

import numpy as np

from sofc_p2p.controller.economic.inputs import PlanningInputs, moved_on
from sofc_p2p.controller.economic.peaks import PeakPlan
from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market import TradingGraph
from sofc_p2p.market.solvers.jit import compiled, helper

_PASSES = 4
"""How often the flows and the nodes' prices are moved in each round. A pass costs little."""
_DEVICE_PACE_ON_PAIRS, _LINK_PACE_ON_PAIRS = 0.35, 4.0
"""A price takes many passes to spread along pairs, so there the devices move slower and the flows faster."""
_MOST_MEAN_PARTNERS = 12
"""With more partners than this, so many ways are open that a group is planned as if all could trade."""


class Links(NamedTuple):
    source: Ints
    destination: Ints
    fee: Floats


class Network(NamedTuple):
    """The nodes are the homes' inlets, then their outlets, and then the hubs."""

    flow_kw: Floats
    price: Floats
    expected_price: Floats
    """Where each node's price would be if it moved once more as it last did."""
    excess_kw: Floats
    """What the links bring to each node, less what they take from it."""
    link_flexibility: Floats
    """The kW by which a link's flow moves for one unit of gain."""
    node_stiffness: Floats
    """The price by which a node moves for one kW of excess."""


class Meters(NamedTuple):
    """A home's planned inflow, which falls by `flexibility` for each unit by which its `price` rises."""

    inflow_kw: Floats
    flexibility: Floats
    price: Floats
    floor: Floats
    buy: Floats
    shared_charge: Floats
    outflow_cap_kw: Floats
    peak_kw: Floats


class PricePlan:
    """Call `begin` for each new plan, and `answer` in each of its rounds. With no graph, nobody trades."""

    _network: Network
    _meters: Meters

    def __init__(self, homes: int, graph: TradingGraph | None, fee: float, steps_per_day: int) -> None:
        self._links = _links(homes, graph, fee)
        self._homes, self._steps_per_day = homes, steps_per_day
        self._nodes = max(2 * homes, self._links.destination.max(initial=0) + 1)
        on_pairs = len(self._links.source) > 0 and self._nodes == 2 * homes
        self._link_pace = _LINK_PACE_ON_PAIRS if on_pairs else 1.0
        self.device_pace = _DEVICE_PACE_ON_PAIRS if on_pairs else 1.0
        """The share of its range by which an output should move in a round, for a gap of one spread."""
        self._steps: range | None = None

    def begin(self, inputs: PlanningInputs, flexibility: Floats) -> None:
        """Start from the last plan's prices and flows. `flexibility` is that of all of a home's devices."""
        (source, destination, _), steps = self._links, inputs.steps
        middle = (inputs.floor + inputs.buy) / 2
        if self._steps is None:
            hubs = np.tile(middle.mean(axis=0), (self._nodes - 2 * self._homes, 1))
            home_price, price = middle, np.vstack([inputs.buy, inputs.floor, hubs])
            flow_kw = np.zeros((len(source), len(steps)))
        else:
            home_price, price, flow_kw = (
                moved_on(planned, self._steps, steps, self._steps_per_day)
                for planned in (self._meters.price, self._network.price, self._network.flow_kw)
            )
        self._steps = steps

        # Each home spreads its flexibility over its links. A step half as long as that cannot overshoot.
        of_home = self._link_pace * (1 / inputs.spread[:, 0] + flexibility.mean(axis=1))
        links_at = np.bincount(np.r_[source, destination], minlength=self._nodes)
        of_node = np.r_[of_home, of_home, np.zeros(self._nodes - 2 * self._homes)] / np.maximum(links_at, 1)
        of_link = np.maximum(of_node[source], of_node[destination])
        summed = np.bincount(np.r_[source, destination], np.r_[of_link, of_link], self._nodes)
        stiffness = 1 / np.where(links_at > 0, summed, np.maximum(of_node, 1e-300))
        self._network = Network(flow_kw, price, price.copy(), np.zeros(price.shape), of_link / 2, stiffness)
        prices = inputs.floor, inputs.buy, inputs.shared_charge
        no_peak_kw = np.full(flexibility.shape, np.inf)
        self._meters = Meters(
            inputs.net_kw, flexibility, home_price, *prices, inputs.outflow_cap_kw, no_peak_kw
        )

    @property
    def home_price(self) -> Floats:
        """What a kWh is worth to each home in each step."""
        return self._meters.price

    def answer(self, inflow_kw: Floats, peaks: PeakPlan | None) -> Floats:
        """Move the prices for the homes' planned inflows, and return those that devices should expect."""
        meters, last_price = self._meters._replace(inflow_kw=inflow_kw), self._meters.price.copy()
        if peaks:
            surcharge = meters.price - self._network.price[: self._homes]
            wanted_kw = inflow_kw + meters.flexibility * surcharge
            meters = meters._replace(peak_kw=peaks.answer(wanted_kw, meters.flexibility))
        _move_prices(self._links, self._network, meters, _PASSES if len(self._links.source) else 1)
        return 2 * meters.price - last_price


def _links(homes: int, graph: TradingGraph | None, fee: float) -> Links:
    if graph is None:
        return Links(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    if graph.pools is None:
        seller, buyer, _ = graph.directed_pairs()
        if len(seller) <= _MOST_MEAN_PARTNERS * homes:
            return Links(homes + seller, buyer.copy(), np.full(len(seller), fee))
    group = graph.connected_parts()
    members = np.flatnonzero(np.bincount(group)[group] > 1)
    hub = 2 * homes + np.unique(group[members], return_inverse=True)[1]
    return Links(np.r_[homes + members, hub], np.r_[hub, members], np.full(2 * len(members), fee / 2))


@compiled
def _move_prices(links: Links, network: Network, meters: Meters, passes: int) -> None:
    homes = len(meters.price)
    for _ in range(passes):
        _move_flows(links, network, meters.shared_charge)
        for home in range(homes):
            _move_meter(network, meters, home)
        for hub in range(2 * homes, len(network.price)):
            price, excess_kw = network.price[hub], network.excess_kw[hub]
            for step in range(len(price)):
                fall = network.node_stiffness[hub] * excess_kw[step]
                price[step] -= fall
                network.expected_price[hub, step] = price[step] - fall
    for home in range(homes):
        _set_home_price(network, meters, home)


@helper
def _move_flows(links: Links, network: Network, shared_charge: Floats) -> None:
    """A flow grows where the price at its end passes that at its start by more than the fee and charges."""
    for node in range(len(network.excess_kw)):
        for step in range(network.excess_kw.shape[1]):
            network.excess_kw[node, step] = 0.0
    for link in range(len(links.source)):
        source, destination, flow_kw = links.source[link], links.destination[link], network.flow_kw[link]
        asked, offered = network.expected_price[source], network.expected_price[destination]
        taken_kw, brought_kw = network.excess_kw[source], network.excess_kw[destination]
        slope, fee = network.link_flexibility[link], links.fee[link]
        if destination < len(shared_charge):  # an inlet, where there are charges
            for step in range(len(flow_kw)):
                flow_kw[step] -= slope * shared_charge[destination, step]
        for step in range(len(flow_kw)):
            flow_kw[step] = max(flow_kw[step] + slope * (offered[step] - asked[step] - fee), 0.0)
        for step in range(len(flow_kw)):
            taken_kw[step] -= flow_kw[step]
        for step in range(len(flow_kw)):
            brought_kw[step] += flow_kw[step]


@helper
def _move_meter(network: Network, meters: Meters, home: int) -> None:
    """An inlet's price rises while the home takes more than the links bring, and an outlet's mirrors that.

    The grid makes up any lack at its import price, and takes any excess at its export price.
    """
    inlet, outlet = home, len(meters.price) + home
    in_stiffness, out_stiffness = network.node_stiffness[inlet], network.node_stiffness[outlet]
    for step in range(meters.price.shape[1]):
        slope, in_price, out_price = (
            meters.flexibility[home, step],
            network.price[inlet, step],
            network.price[outlet, step],
        )
        at_no_price_kw = meters.inflow_kw[home, step] + slope * meters.price[home, step]
        takes = 2 * at_no_price_kw > slope * (in_price + out_price)

        new_in = in_price - in_stiffness * network.excess_kw[inlet, step]
        taken_kw = (at_no_price_kw - slope * new_in) / (1 + in_stiffness * slope)
        taken_kw = min(max(taken_kw, 0.0), meters.peak_kw[home, step]) if takes else 0.0
        new_in = min(new_in + in_stiffness * taken_kw, meters.buy[home, step])

        new_out = out_price - out_stiffness * network.excess_kw[outlet, step]
        given_kw = (slope * new_out - at_no_price_kw) / (1 + out_stiffness * slope)
        given_kw = 0.0 if takes else min(max(given_kw, 0.0), meters.outflow_cap_kw[home, step])
        new_out = max(new_out - out_stiffness * given_kw, meters.floor[home, step])

        network.price[inlet, step], network.expected_price[inlet, step] = new_in, 2 * new_in - in_price
        network.price[outlet, step], network.expected_price[outlet, step] = new_out, 2 * new_out - out_price


@helper
def _set_home_price(network: Network, meters: Meters, home: int) -> None:
    """A home's price is its inlet's or its outlet's, or the one between at which no power flows.

    The feeder's cap can take it lower, as power that would pass the cap is curtailed, and so worth nothing.
    The home's own peak can take it higher.
    """
    for step in range(meters.price.shape[1]):
        slope = meters.flexibility[home, step]
        if slope > 0:
            in_price, out_price = network.price[home, step], network.price[len(meters.price) + home, step]
            balanced = meters.price[home, step] + meters.inflow_kw[home, step] / slope
            if 2 * balanced > in_price + out_price:
                price = max(min(balanced, in_price), balanced - meters.peak_kw[home, step] / slope)
            else:
                at_cap = max(balanced + meters.outflow_cap_kw[home, step] / slope, 0.0)
                price = min(max(balanced, out_price), max(at_cap, balanced))
            meters.price[home, step] = price
