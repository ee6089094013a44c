"""The least-cost yardstick: what both cases of a run would cost at best, with perfect foresight."""

from sofc_p2p.optimum.result import LeastCost
from sofc_p2p.optimum.yardstick import least_cost

__all__ = ["LeastCost", "least_cost"]
