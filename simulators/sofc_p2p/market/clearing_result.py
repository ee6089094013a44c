"""What clearing a market returns."""

from dataclasses import dataclass
from typing import Literal

from sofc_p2p.core.arrays import Floats, Ints

Method = Literal["admm", "admm_ordered", "admm_by_home", "central"]


@dataclass(frozen=True, eq=False)
class History:
    """The feasible trades after each ADMM iteration. The last row is the result, so it is polished."""

    quantity: Floats
    """Shape (iteration, order)."""
    price: Floats
    welfare_gap: Floats
    primal_residual: Floats
    dual_residual: Floats


@dataclass(frozen=True, eq=False)
class Clearing:
    """The trades of one market. They are feasible and individually rational, converged or not."""

    buyer: Ints
    """For each trade, the index of the buying order."""
    seller: Ints
    amount: Floats
    trade_price: Floats
    """The buyer pays this plus half the fee, and the seller gets it less half the fee."""
    quantity: Floats
    """For each order, the sum of its trades: unsigned, and never above its capacity."""
    price: float
    """Volume-weighted mean of `trade_price`. NaN where nothing trades."""
    welfare: float
    """Buyers' value less sellers' cost, fees and pair costs."""
    welfare_gap: float
    """No feasible allocation has a welfare above `welfare + welfare_gap`."""
    primal_residual: float
    """Largest sum of |P - X| over an order's pairs at the last ADMM iteration, as a quantity.

    For `admm_by_home`, of the differences between the two sides' amounts over a home's links.
    """
    dual_residual: float
    """Largest rho * |change in X| on a pair at the last ADMM iteration, as a price.

    For `admm_by_home`, the largest change in a seller's amount on a link, over the link's weight.
    """
    iterations: int
    """ADMM iterations before the polish. 0 for the central solver, and where no bids cross."""
    converged: bool
    """The gap proves that each quantity with a > 0, and the welfare, are within the tolerance."""
    method: Method
    history: History | None = None
