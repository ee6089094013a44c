"""Run a method to its end, and turn its amounts into trades."""

from math import log2
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.clearing_result import Clearing, History, Method
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.market.solvers import jit
from sofc_p2p.market.solvers.admm import Negotiation
from sofc_p2p.market.solvers.admm_by_home import HomeNegotiation
from sofc_p2p.market.solvers.home_curves import merge_by_home
from sofc_p2p.market.solvers.home_links import all_can_be_listed, all_links, picked_links, picking_saves_links
from sofc_p2p.market.solvers.home_orders import most_order_pairs
from sofc_p2p.market.solvers.one_price_pools import solve_pools
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution, crossing_pairs
from sofc_p2p.market.solvers.picked_partners import PickedNegotiation
from sofc_p2p.market.solvers.polish import polish
from sofc_p2p.market.solvers.trade_list import list_trades

_FIRST_CHECK, _LONGEST_WAIT = 10, 15
_PATIENCE = 2000
"""After this many iterations the polish is tried, however wide the ADMM's gap still is."""

_Row = tuple[Floats, float, float, float, float]


class _Limits(NamedTuple):
    tolerance: float
    iterations: int


def solve(
    book: Book,
    home: Ints,
    graph: TradingGraph,
    method: Method,
    tolerance: float,
    max_iterations: int,
    keep_history: bool,
) -> Clearing:
    """Clear a market whose arguments have been checked."""
    jit.expect(len(home))
    rows: list[_Row] | None = [] if keep_history else None
    limits = _Limits(tolerance, max_iterations)
    if method == "central" and graph.pools is not None:
        solution = solve_pools(book, graph.pools[home], tolerance)
    elif method == "admm_by_home":
        solution = _solve_by_home(book, home, graph, limits, rows)
    elif not len((pairs := crossing_pairs(book, home, graph)).cost):
        solution = _no_trade(pairs)
    elif method == "central":
        solution = polish(book, pairs, np.zeros(len(pairs.cost)), tolerance)
    else:
        solution = _negotiate(book, Negotiation(book, pairs, ordered=method == "admm_ordered"), limits, rows)
    history = None
    if rows is not None:
        if rows:
            rows[-1] = _row(book, solution)
        quantity = np.array([row[0] for row in rows]).reshape(len(rows), len(home))
        history = History(quantity, *np.array([row[1:] for row in rows]).reshape(len(rows), 4).T)
    return _clearing(book, solution, method, history)


def _no_trade(none: Pairs) -> Solution:
    return Solution(none, np.empty(0), np.empty(0), welfare_gap=0.0, converged=True)


def _solve_by_home(
    book: Book, home: Ints, graph: TradingGraph, limits: _Limits, rows: list[_Row] | None
) -> Solution:
    """In large pools, try a few partners for each home first. Otherwise, or if those fall short, use all."""
    traders, pools, done = merge_by_home(book, home), graph.pools, 0
    if pools is not None and not picking_saves_links(traders, pools):
        pools = None
    links = all_links(traders, graph) if pools is None else picked_links(traders, pools)
    if not len(links.cost):
        return _no_trade(links)
    graph.check_pair_count(most_order_pairs(traders, links), "this market has")
    if pools is not None:
        central = solve_pools(book, pools[home], limits.tolerance)
        admm = PickedNegotiation(book, traders, links, pools[home], central)
        solution = _negotiate(book, admm, limits, rows)
        if solution.converged:
            solution = admm.at_one_price(solution)
        if solution.converged or solution.iterations == limits.iterations:
            return solution
        if not all_can_be_listed(traders, pools):
            return Solution(*central[:5], admm.iterations, *admm.residuals)
        links, done = all_links(traders, graph), solution.iterations
    rest = limits._replace(iterations=limits.iterations - done)
    solution = _negotiate(book, HomeNegotiation(book, traders, links), rest, rows)
    return solution._replace(iterations=done + solution.iterations)


def _negotiate(
    book: Book, admm: Negotiation | HomeNegotiation, limits: _Limits, rows: list[_Row] | None
) -> Solution:
    """Iterate until the ADMM's own trades are certified to within the tolerance of the best welfare."""
    tolerance, max_iterations = limits
    goal, patience, check = tolerance, _PATIENCE, min(_FIRST_CHECK, max_iterations)
    while True:
        admm.advance_to(check if rows is None else admm.iterations + 1)
        if rows is not None:
            rows.append(_row(book, admm.iterate()))
        if admm.iterations < check:
            continue
        welfare, gap = admm.welfare, admm.gap
        if gap <= goal * welfare or check == patience:
            exact = admm.polished(tolerance)
            if exact.converged:
                return Solution(*exact[:5], admm.iterations, *admm.residuals)
            goal, patience = goal / 10, check + _PATIENCE
        if check == max_iterations:
            return admm.iterate()
        # A check costs more than an iteration, and the gap takes about two iterations to halve.
        wait = _LONGEST_WAIT
        if 0 < goal * welfare < gap < np.inf:
            wait = min(wait, max(admm.least_wait, 1 + int(1.5 * log2(gap / (goal * welfare)))))
        check = min(check + wait, patience, max_iterations)


def _row(book: Book, solution: Solution) -> _Row:
    now = _clearing(book, solution, "admm", None)
    return now.quantity, now.price, now.welfare_gap, now.primal_residual, now.dual_residual


def _clearing(book: Book, solution: Solution, method: Method, history: History | None) -> Clearing:
    trades = list_trades(book, solution)
    return Clearing(
        buyer=trades.buyer,
        seller=trades.seller,
        amount=trades.amount,
        trade_price=trades.price,
        quantity=trades.quantity,
        price=float(trades.mean_price),
        welfare=float(trades.welfare),
        welfare_gap=float(solution.welfare_gap),
        primal_residual=float(solution.primal_residual),
        dual_residual=float(solution.dual_residual),
        iterations=solution.iterations,
        converged=solution.converged,
        method=method,
        history=history,
    )
