"""Metered settlement as a mosaik simulator."""

import numpy as np

from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.devices.ports import SUPPLY_INPUTS, received_inflow_kw
from sofc_p2p.market.ledger import LedgerSimulator, Trades
from sofc_p2p.market.settlement.metered import settle


class SettlementSimulator(LedgerSimulator):
    """Trims the agreed trades to what the meters show, once the devices have acted."""

    INPUTS = (
        Attribute("trades", "The market's, as agreed."),
        *SUPPLY_INPUTS,
        Attribute("outflow_cap[kW]", "The feeder's cap. Outflow beyond it is curtailed, and so not sold."),
    )

    def advance(self, step: int) -> None:
        inflow_kw = received_inflow_kw(self)
        if (cap_kw := self.optional("outflow_cap[kW]", np.inf)) is not None:
            inflow_kw = np.maximum(inflow_kw, -cap_kw)
        trades = settle(self._agreed(), inflow_kw, self.graph)
        self.outputs, self.record = self.trade_outputs(trades), self.trade_record(trades, step)

    def _agreed(self) -> Trades:
        for columns in self.received_for_all("trades").values():
            return Trades.from_columns(**columns)
        index = {name: home for home, name in enumerate(self.homes)}
        bought = [
            (index[trade["partner"]], home, trade["kW"], trade["price"])
            for home, by_peer in enumerate(self.received("trades"))
            for trades in by_peer.values()
            for trade in trades
            if trade["kW"] > 0
        ]
        return Trades.from_columns(*np.reshape(bought, (-1, 4)).T)
