"""Run a method to its end, and turn its amounts into trades."""

import numpy as np

from sofc_p2p.arrays import Floats, Ints
from sofc_p2p.market.admm import Negotiation
from sofc_p2p.market.certificate import assess
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.market.polish import polish
from sofc_p2p.market.pool import solve_pools
from sofc_p2p.market.problem import Book, Pairs, Solution, crossing_pairs
from sofc_p2p.market.result import Clearing, History, Method

_CHECK_EVERY = 4
_PATIENCE = 500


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
    rows: list[tuple[Floats, float, float, float, float]] | None = [] if keep_history else None
    if method == "central" and graph._pooled:
        solution = solve_pools(book, graph._group[home], tolerance)
    elif not len((pairs := crossing_pairs(book, home, graph)).cost):
        solution = Solution(pairs, np.empty(0), np.empty(0), welfare_gap=0.0, converged=True)
    elif method == "central":
        solution = polish(book, pairs, np.zeros(len(pairs.cost)), tolerance)
    else:
        solution = _negotiate(book, pairs, method == "admm_ordered", tolerance, max_iterations, rows)
    history = None
    if rows is not None:
        quantity = np.array([row[0] for row in rows]).reshape(len(rows), len(home))
        history = History(quantity, *np.array([row[1:] for row in rows]).reshape(len(rows), 4).T)
    return _clearing(book, solution, method, history)


def _negotiate(book, pairs, ordered, tolerance, max_iterations, rows) -> Solution:
    admm = Negotiation(book, pairs, ordered=ordered)
    quantity, best_price = np.empty(len(book.price)), np.empty(len(book.price))
    goal = tolerance
    stride = _CHECK_EVERY if rows is None else 1
    done = 0
    while done < max_iterations:
        count = min(stride, max_iterations - done)
        admm.advance(count)
        done += count
        welfare, gap, _ = assess(book, pairs, admm.amount, admm.price, quantity, best_price)
        residuals = admm.primal_residual, admm.dual_residual
        if rows is not None:
            now = _clearing(book, Solution(pairs, admm.amount, admm.price, gap, False), "admm", None)
            rows.append((now.quantity, now.price, gap, *residuals))
        if done % _CHECK_EVERY and done < max_iterations:
            continue
        if gap <= goal * welfare or done % _PATIENCE == 0:
            exact = polish(book, pairs, admm.amount, tolerance)
            if exact.converged:
                return Solution(*exact[:5], done, *residuals)
            goal /= 10
    return Solution(pairs, admm.amount, admm.price, gap, False, done, *residuals)


def _clearing(book: Book, solution: Solution, method: Method, history: History | None) -> Clearing:
    trades = solution.amount.nonzero()[0]
    buyer, seller = solution.pairs.buyer[trades], solution.pairs.seller[trades]
    amount, n = solution.amount[trades], len(book.price)
    while True:
        quantity = np.bincount(buyer, amount, n) + np.bincount(seller, amount, n)
        over = quantity > book.capacity
        if not over.any():
            break
        fit = np.ones(n)
        fit[over] = book.capacity[over] / quantity[over] * (1 - 2e-16)
        amount *= np.minimum(fit[buyer], fit[seller])
    price = np.minimum(np.maximum(solution.price[trades], book.price[seller]), book.price[buyer])
    margin = book.price[buyer] - book.price[seller] - solution.pairs.cost[trades]
    return Clearing(
        buyer=buyer,
        seller=seller,
        amount=amount,
        trade_price=price,
        quantity=quantity.astype(float),
        price=float(amount @ price / amount.sum()) if len(trades) else np.nan,
        welfare=float(amount @ margin - book.a @ quantity**2),
        welfare_gap=solution.welfare_gap,
        primal_residual=solution.primal_residual,
        dual_residual=solution.dual_residual,
        iterations=solution.iterations,
        converged=solution.converged,
        method=method,
        history=history,
    )
