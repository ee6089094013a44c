"""The simulators that settle trades by the meters. They stand beside the grid, whose tariffs they need."""

from typing import ClassVar

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.devices.ports import SUPPLY_INPUTS, received_inflow_kw
from sofc_p2p.grid.bill import in_step
from sofc_p2p.grid.curtailment import curtailing_homes
from sofc_p2p.grid.items import IMPORTED
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.settlement import close_balance
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.market.ledger import LedgerSimulator, Trades
from sofc_p2p.market.settlement.metered import settle
from sofc_p2p.market.settlement.netted import Meters, Netting

_METER_INPUTS = (
    *SUPPLY_INPUTS,
    Attribute("outflow_cap[kW]", "The feeder's cap. Outflow beyond it is curtailed, and so not sold."),
    Attribute("curtailable[kW]", "The controller's. PV curtails it unless it was sold ahead."),
)


class _MeterSimulator(LedgerSimulator):
    """Reads the meters once the devices have acted on the agreed trades."""

    OUTPUTS: ClassVar[tuple[Attribute, ...]] = (
        *LedgerSimulator.OUTPUTS,
        Attribute("curtailable[kW]", "What was in fact curtailed, so that the grid reads the same meters."),
    )

    def read_meters(self, agreed_kw: Floats) -> tuple[Floats, Floats]:
        """The inflow that each shows, and what was curtailed. PV cannot wait for the settlement to decide."""
        inflow_kw, cap_kw = received_inflow_kw(self), self.optional("outflow_cap[kW]", np.inf)
        balance = close_balance(inflow_kw, agreed_kw, cap_kw, islanded=False)
        if (curtailing := curtailing_homes(self.run)).any():
            balance = balance.exporting_less(self.summed("curtailable[kW]", required=curtailing))
        return inflow_kw + balance.curtailed_kw, balance.curtailed_kw

    def give(self, step: int, trades: Trades, curtailed_kw: Floats) -> None:
        self.outputs = self.trade_outputs(trades) | {"curtailable[kW]": curtailed_kw}
        self.record = self.trade_record(trades, step)


class MeteredSimulator(_MeterSimulator):
    """Trims the agreed trades to what the meters show."""

    INPUTS = (Attribute("trades", "The market's, as agreed."), *_METER_INPUTS)

    def advance(self, step: int) -> None:
        agreed = self._agreed()
        inflow_kw, curtailed_kw = self.read_meters(agreed.by_home(agreed.kw, len(self.homes)))
        self.give(step, settle(agreed, inflow_kw, self.graph), curtailed_kw)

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


class NettedSimulator(_MeterSimulator):
    """Matches all the meters' surpluses and deficits."""

    INPUTS = (
        Attribute("p2p[kW]", "Power bought (positive) or sold (negative), as agreed."),
        Attribute("payment", "Money to be paid (positive) or received for that, before the fee."),
        *_METER_INPUTS,
    )

    def prepare(self) -> None:
        super().prepare()
        self._netting, self._tariffs = Netting(self.graph), tariffs_of(self.run)
        self._islanded = outage_steps(self.study.grid.outages, self.clock, self.steps)
        self._month_inflow_kwh = np.zeros(len(self.homes))

    def advance(self, step: int) -> None:
        agreed_kw, hours = self.summed("p2p[kW]"), self.clock.step_hours
        agreed_price = self.summed("payment") / np.where(agreed_kw == 0, np.inf, agreed_kw * hours)
        inflow_kw, curtailed_kw = self.read_meters(agreed_kw)
        if step == self._tariffs.bill.months.of_step(step).steps.start:
            self._month_inflow_kwh = np.zeros(len(self.homes))

        if self._islanded[step]:  # with no grid to turn to, what was agreed has flowed, at whatever price
            least, most = agreed_price.min() - 1, agreed_price.max() + 1
            meters = Meters(agreed_kw, np.full(len(agreed_kw), least), np.full(len(agreed_kw), most))
        else:
            meters = self._meters(step, inflow_kw)
            self._month_inflow_kwh += np.maximum(inflow_kw, 0) * hours
        self.give(step, self._netting.settle(meters, agreed_kw, agreed_price), curtailed_kw)

    def _meters(self, step: int, inflow_kw: Floats) -> Meters:
        tariffs, bill, half_fee = self._tariffs, self._tariffs.bill, self.study.market.fee / 2
        spared = tariffs.unit_price(IMPORTED, in_step(step)) - bill.shared_charge(in_step(step))
        if bill.tiers[IMPORTED]:
            # The month's last tier is not known yet, so only the cheapest that it can be is surely spared.
            so_far_kwh = self._month_inflow_kwh
            ahead_kwh = [np.maximum(tier.threshold, so_far_kwh) for tier in bill.tiers[IMPORTED]]
            spared += np.min([bill.tier_surcharge(IMPORTED, kwh) for kwh in (so_far_kwh, *ahead_kwh)], axis=0)
        return Meters(inflow_kw, tariffs.export_price.at(step) + half_fee, spared - half_fee)
