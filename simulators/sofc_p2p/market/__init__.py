"""Orders, trading graphs and market clearing."""

from sofc_p2p.market.clear_market import check_size, clear
from sofc_p2p.market.clearing_result import Clearing, History, Method
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.market.orders import Orders

__all__ = ["Clearing", "History", "Method", "Orders", "TradingGraph", "check_size", "clear"]
