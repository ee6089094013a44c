"""The report's pictures. Each function takes `Results` and returns a matplotlib `Figure` to adjust or save.

None touches pyplot or `rcParams`. One that the file holds no data for raises `InputError`, saying why.
"""

from sofc_p2p.results.figures._devices import device, storage
from sofc_p2p.results.figures._feeder import curtailment, loading, voltage
from sofc_p2p.results.figures._market import convergence, messages, roles, trade_matrix
from sofc_p2p.results.figures._money import price, savings, savings_by_rule
from sofc_p2p.results.figures._plant import heat, linear_fits
from sofc_p2p.results.figures._power import community_supply, demand, import_duration, supply

__all__ = [
    "community_supply",
    "convergence",
    "curtailment",
    "demand",
    "device",
    "heat",
    "import_duration",
    "linear_fits",
    "loading",
    "messages",
    "price",
    "roles",
    "savings",
    "savings_by_rule",
    "storage",
    "supply",
    "trade_matrix",
    "voltage",
]
