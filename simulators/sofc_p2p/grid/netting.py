"""Netted settlement as a mosaik simulator. It is here because the tariffs bound its prices."""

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
from sofc_p2p.market.ledger import LedgerSimulator
from sofc_p2p.market.settlement.netted import Meters, Netting


class NettingSimulator(LedgerSimulator):
    """Matches all the meters' surpluses and deficits, once the devices have acted on the agreed trades."""

    INPUTS = (
        Attribute("p2p[kW]", "Power bought (positive) or sold (negative), as agreed."),
        Attribute("payment", "Money to be paid (positive) or received for that, before the fee."),
        *SUPPLY_INPUTS,
        Attribute("outflow_cap[kW]", "The feeder's cap. Outflow beyond it is curtailed, and so not sold."),
        Attribute("curtailable[kW]", "The controller's. PV curtails it unless it was sold ahead."),
    )
    OUTPUTS = (
        *LedgerSimulator.OUTPUTS,
        Attribute("curtailable[kW]", "What was in fact curtailed, so that the grid reads the same meters."),
    )

    def prepare(self) -> None:
        super().prepare()
        self._netting, self._tariffs = Netting(self.graph), tariffs_of(self.run)
        self._islanded = outage_steps(self.study.grid.outages, self.clock, self.steps)
        self._month_inflow_kwh = np.zeros(len(self.homes))

    def advance(self, step: int) -> None:
        agreed_kw, hours = self.summed("p2p[kW]"), self.clock.step_hours
        agreed_price = self.summed("payment") / np.where(agreed_kw == 0, np.inf, agreed_kw * hours)
        cap_kw, islanded = self.optional("outflow_cap[kW]", np.inf), bool(self._islanded[step])
        balance = close_balance(received_inflow_kw(self), agreed_kw, cap_kw, islanded)
        if (curtailing := curtailing_homes(self.run)).any():
            balance = balance.exporting_less(self.summed("curtailable[kW]", required=curtailing))
        if step == self._tariffs.bill.months.of_step(step).steps.start:
            self._month_inflow_kwh = np.zeros(len(self.homes))

        if islanded:  # with no grid to turn to, what was agreed has flowed, at whatever price
            least, most = agreed_price.min() - 1, agreed_price.max() + 1
            meters = Meters(agreed_kw, np.full(len(agreed_kw), least), np.full(len(agreed_kw), most))
        else:
            meters = self._meters(step, balance.grid_kw + agreed_kw)
            self._month_inflow_kwh += np.maximum(meters.inflow_kw, 0) * hours
        trades = self._netting.settle(meters, agreed_kw, agreed_price)
        self.outputs = self.trade_outputs(trades) | {"curtailable[kW]": balance.curtailed_kw}
        self.record = self.trade_record(trades, step)

    def _meters(self, step: int, inflow_kw: Floats) -> Meters:
        tariffs, bill, half_fee = self._tariffs, self._tariffs.bill, self.study.market.fee / 2
        spared = tariffs.unit_price(IMPORTED, in_step(step)) - bill.shared_charge(in_step(step))
        if bill.tiers[IMPORTED]:
            # The month's last tier is not known yet, so only the cheapest that it can be is surely spared.
            so_far_kwh = self._month_inflow_kwh
            ahead_kwh = [np.maximum(tier.threshold, so_far_kwh) for tier in bill.tiers[IMPORTED]]
            spared += np.min([bill.tier_surcharge(IMPORTED, kwh) for kwh in (so_far_kwh, *ahead_kwh)], axis=0)
        return Meters(inflow_kw, tariffs.export_price.at(step) + half_fee, spared - half_fee)
