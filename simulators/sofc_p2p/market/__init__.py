"""Orders, trading graphs and market clearing."""

from sofc_p2p.market.clearing import check_size, clear
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.market.orders import Orders
from sofc_p2p.market.result import Clearing, History, Method

__all__ = ["Clearing", "History", "Method", "Orders", "TradingGraph", "check_size", "clear"]
