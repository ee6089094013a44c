"""Clear one market."""

from math import inf
from typing import get_args

import numpy as np

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.market.clearing_result import Clearing, Method
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.market.orders import Orders
from sofc_p2p.market.solvers.home_links import PICKED_LINKS_PER_HOME
from sofc_p2p.market.solvers.order_pairs import net_of_fee
from sofc_p2p.market.solvers.run_method import solve

METHODS: tuple[Method, ...] = get_args(Method)


def clear(
    orders: Orders,
    graph: TradingGraph | None = None,
    *,
    fee: float = 0.0,
    method: Method = "admm",
    tolerance: float = 1e-4,
    max_iterations: int = 10_000,
    history: bool = False,
) -> Clearing:
    """Find the trades that give the most welfare: problem (23).

    Args:
        orders: The bids and asks.
        graph: Who may trade with whom. By default, all with all.
        fee: Money per unit traded, paid half by each side.
        method: The paper's parallel ADMM, the same with ordered updates, the ADMM between homes, or an
            exact central solver.
        tolerance: The ADMM runs until its welfare is proven to this share, and is then polished.
            `converged` also proves each quantity to this share of the largest capacity.
        max_iterations: The ADMM stops here with feasible trades and `converged` false.
        history: Keep each iteration's figures. The result is the same.
    """
    _check_method(method)
    if not 0 <= fee < inf:
        raise InputError(f"the fee is {fee}; it must be a finite number, 0 or more")
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}; it must lie between 0 and 1")
    if not isinstance(max_iterations, int | np.integer) or max_iterations < 1:
        raise InputError(f"max_iterations is {max_iterations!r}; it must be a whole number, 1 or more")
    homes = int(orders.home.max(initial=-1)) + 1
    if graph is None:
        graph = TradingGraph.all_to_all(homes)
    elif homes > graph.homes:
        raise InputError(
            f"an order belongs to home {homes - 1}, but the trading graph has {graph.homes} homes, "
            "counted from 0; give each order its home, or a larger graph"
        )

    return solve(net_of_fee(orders, fee), orders.home, graph, method, tolerance, int(max_iterations), history)


def check_size(graph: TradingGraph, method: Method, *, bids: int = 1, asks: int = 2) -> None:
    """Refuse, before a study starts, a graph whose worst step would be too large for `method`.

    A buyer has at most `bids` orders, and a seller at most `asks`.
    """
    _check_method(method)
    if method == "central" and graph.pools is not None:
        return
    count = bids * asks * graph.most_trading_pairs()
    if method == "admm_by_home" and graph.pools is not None:
        # Each home picks a few partners. Few homes send all their orders, and only some of those cross.
        count = min(count, max(bids, asks) * PICKED_LINKS_PER_HOME * graph.homes)
    graph.check_pair_count(count, f"a step with {graph.homes:,} homes could have")


def _check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"there is no market method {method!r}; {suggest(str(method), METHODS)}")
