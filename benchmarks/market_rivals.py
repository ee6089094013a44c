"""OSQP and Clarabel on one market, called directly. They share no code with the package's solvers."""

from dataclasses import dataclass

import clarabel
import numpy as np
import osqp
from scipy import sparse


@dataclass(frozen=True)
class Program:
    """Minimise x'Hx / 2 + c'x with Ax = 0 and 0 <= x <= upper. The orders' quantities come first in x."""

    hessian: sparse.csc_matrix
    linear: np.ndarray
    balance: sparse.csc_matrix
    upper: np.ndarray


def allowed_pairs(orders, graph):
    """The buyer, the seller and the cost of every pair of orders that the graph links."""
    n = len(orders)
    sold_by = sparse.csr_matrix((~orders.is_buyer, (orders.home, np.arange(n))), shape=(graph.homes, n))
    sold_by.eliminate_zeros()
    columns = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for buyer in np.flatnonzero(orders.is_buyer):
        homes, cost = graph.partners(orders.home[buyer])
        offers = sold_by[homes]
        columns.append((np.full(offers.nnz, buyer), offers.indices, cost.repeat(np.diff(offers.indptr))))
    return [np.concatenate(column) for column in zip(*columns, strict=True)]


def bilateral(orders, buyer, seller, cost):
    """An amount for each pair, and a total for each order, which keeps the Hessian diagonal."""
    n, m = len(orders), len(cost)
    rows = np.concatenate([np.arange(n), np.column_stack([buyer, seller]).ravel()])
    starts = np.concatenate([np.arange(n), n + 2 * np.arange(m + 1)])
    balance = sparse.csc_matrix((np.repeat([-1.0, 1.0], [n, 2 * m]), rows, starts), shape=(n, n + m))
    return _program(orders, cost, balance)


def pooled(orders):
    """All-to-all with no pair costs needs only one balance. It gives no bilateral trades."""
    return _program(orders, np.empty(0), sparse.csc_matrix(np.where(orders.is_buyer, 1.0, -1.0)))


def _program(orders, cost, balance):
    n, size = len(orders), len(orders) + len(cost)
    starts = np.minimum(np.arange(size + 1), n)
    hessian = sparse.csc_matrix((2 * orders.a, np.arange(n), starts), shape=(size, size))
    linear = np.concatenate([np.where(orders.is_buyer, -orders.price, orders.price), cost])
    return Program(hessian, linear, balance, orders.capacity)


def solve_clarabel(program, tolerance):
    """Return the quantities and the welfare."""
    n, size, equalities = len(program.upper), len(program.linear), program.balance.shape[0]
    # A total is a sum of amounts, so its own lower bound would be redundant.
    free = n if size > n else 0
    identity = sparse.identity(size, format="csr")
    matrix = sparse.vstack([program.balance, -identity[free:], identity[:n]], format="csc")
    bound = np.concatenate([np.zeros(equalities + size - free), program.upper])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(size - free + n)]
    result = clarabel.DefaultSolver(program.hessian, program.linear, matrix, bound, cones, settings).solve()
    return np.array(result.x[:n]), -result.obj_val


def solve_osqp(program, tolerance):
    """Return the quantities and the welfare."""
    n, size, equalities = len(program.upper), len(program.linear), program.balance.shape[0]
    matrix = sparse.vstack([program.balance, sparse.identity(size)], format="csc")
    upper = np.concatenate([np.zeros(equalities), program.upper, np.full(size - n, np.inf)])
    solver = osqp.OSQP(algebra="builtin")  # Naming it saves a search for the other back ends.
    solver.setup(
        program.hessian,
        program.linear,
        matrix,
        np.zeros(len(upper)),
        upper,
        eps_abs=tolerance,
        eps_rel=tolerance,
        max_iter=50_000,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    return result.x[:n], -result.info.obj_val
