"""Run a method to its end, and turn its amounts into trades."""

from math import log2

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.clearing_result import Clearing, History, Method
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.market.solvers import jit
from sofc_p2p.market.solvers.admm import Negotiation
from sofc_p2p.market.solvers.certificate import assess
from sofc_p2p.market.solvers.one_price_pools import solve_pools
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution, crossing_pairs
from sofc_p2p.market.solvers.polish import polish
from sofc_p2p.market.solvers.trade_list import list_trades

_FIRST_CHECK, _LONGEST_WAIT = 10, 15
_PATIENCE = 2000
"""After this many iterations the polish is tried, however wide the ADMM's gap still is."""

_Row = tuple[Floats, float, float, float, float]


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
    if method == "central" and graph.pools is not None:
        solution = solve_pools(book, graph.pools[home], tolerance)
    elif not len((pairs := crossing_pairs(book, home, graph)).cost):
        solution = Solution(pairs, np.empty(0), np.empty(0), welfare_gap=0.0, converged=True)
    elif method == "central":
        solution = polish(book, pairs, np.zeros(len(pairs.cost)), tolerance)
    else:
        solution = _negotiate(book, pairs, method == "admm_ordered", tolerance, max_iterations, rows)
    history = None
    if rows is not None:
        if rows:
            rows[-1] = _row(book, solution)
        quantity = np.array([row[0] for row in rows]).reshape(len(rows), len(home))
        history = History(quantity, *np.array([row[1:] for row in rows]).reshape(len(rows), 4).T)
    return _clearing(book, solution, method, history)


def _negotiate(
    book: Book, pairs: Pairs, ordered: bool, tolerance: float, max_iterations: int, rows: list[_Row] | None
) -> Solution:
    """Iterate until the ADMM's own trades are certified to within `tolerance` of the best welfare."""
    admm = Negotiation(book, pairs, ordered=ordered)
    quantity, best_price = np.empty(len(book.price)), np.empty(len(book.price))
    goal, patience, check = tolerance, _PATIENCE, min(_FIRST_CHECK, max_iterations)
    while True:
        admm.advance_to(check if rows is None else admm.iterations + 1)
        welfare, gap, _ = assess(book, pairs, admm.amount, admm.price, quantity, best_price)
        iterate = Solution(pairs, admm.amount, admm.price, gap, False, admm.iterations, *admm.residuals)
        if rows is not None:
            rows.append(_row(book, iterate))
        if admm.iterations < check:
            continue
        if gap <= goal * welfare or check == patience:
            exact = polish(book, pairs, admm.amount, tolerance)
            if exact.converged:
                return Solution(*exact[:5], admm.iterations, *admm.residuals)
            goal, patience = goal / 10, check + _PATIENCE
        if check == max_iterations:
            return iterate
        # A check costs more than an iteration, and the gap takes about two iterations to halve.
        wait = _LONGEST_WAIT
        if 0 < goal * welfare < gap < np.inf:
            wait = min(wait, 1 + int(1.5 * log2(gap / (goal * welfare))))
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
