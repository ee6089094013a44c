"""The homes' grid connections as a mosaik simulator."""

from functools import reduce

import numpy as np

from sofc_p2p.core.arrays import column
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.devices.ports import SUPPLY_INPUTS, received_inflow_kw
from sofc_p2p.grid.bill import MEAN, Account, flows_at_the_meter
from sofc_p2p.grid.curtailment import curtailing_homes
from sofc_p2p.grid.default_prices import check_default_prices, lacks_gas_price, missing_gas_price
from sofc_p2p.grid.items import GAS, IMPORTED, PAYMENT, WEAR
from sofc_p2p.grid.items_of_homes import FEE, GAS_COST, GRID_COST
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.settlement import close_balance, upstream_share
from sofc_p2p.grid.tariff import co2_kg_per_kwh, tariffs_of
from sofc_p2p.settings.run import ownership_of
from sofc_p2p.settings.simulators import EXTERNAL


class GridSimulator(HomeSimulator):
    """Closes each home's balance (9) with the grid, and makes its bill."""

    INPUTS = (
        *SUPPLY_INPUTS,
        Attribute("wear_cost", "The devices' wear in the step."),
        Attribute("outflow_cap[kW]", "The feeder's cap. Outflow beyond it is curtailed."),
        Attribute(
            "curtailable[kW]", "The controller's. Required by `economic` PV at a negative export price."
        ),
        Attribute("gas[MJ]", "Gas burnt in the step, by the CHP and by any other appliance."),
        Attribute("p2p[kW]", "Power bought (positive) or sold (negative)."),
        Attribute("payment", "Money paid (positive) or received for that, before the fee."),
    )
    OUTPUTS = (
        Attribute("grid[kW]", "Power bought from (positive) or sold to the utility."),
        Attribute("P_load[MW]", "Power that flows into the home, from the utility or a neighbour."),
        Attribute("P_gen[MW]", "Power that flows out of it. Both are positive, and at most one is not zero."),
        Attribute("inflow[kW]", "The same as one number, negative when power flows out."),
        Attribute("unserved[kW]", "Load that went without power in an outage."),
        Attribute(
            "cost",
            "All that the home pays in the step, less what it earns, with its part of any shared bill.",
        ),
        Attribute("month_import[kWh]", "Import so far in the month in which the next step starts."),
        Attribute("month_gas[MJ]", "The same for gas."),
        Attribute("month_peak[kW]", "The same for the highest inflow, if any home pays a charge per kW."),
    )

    def prepare(self) -> None:
        study, homes, clock, steps = self.study, self.run.homes, self.clock, self.steps
        check_default_prices(self.run)  # a world that is wired by hand has no plan
        self._tariffs, self._co2_kg_per_kwh = tariffs_of(self.run), co2_kg_per_kwh(self.run)
        self._islanded = outage_steps(study.grid.outages, clock, steps)
        self._gas_co2_kg_per_mj = column(homes, lambda home: home.gas.co2_kg_per_mj)
        self._curtailing = curtailing_homes(self.run) if curtailing_homes(self.run).any() else None
        self._account = Account(bill := self._tariffs.bill)
        # Otherwise the gas and its price tell that cost, and the file is spared a dataset.
        self._records_gas_cost = bool(bill.tiers[GAS]) or any(item.is_on_gas for item in bill.standing)
        self._without_gas_price = np.flatnonzero(
            column(homes, lambda home: lacks_gas_price(study.currency, home.gas))
        )

    def advance(self, step: int) -> None:
        hours, tariffs, islanded = self.clock.step_hours, self._tariffs, bool(self._islanded[step])
        own_chp = self.study.simulators.chp == EXTERNAL
        p2p_kw, payment = self.summed("p2p[kW]"), self.summed("payment")
        inflow_kw, gas_mj = received_inflow_kw(self), self.summed("gas[MJ]", required=own_chp)
        balance = close_balance(inflow_kw, p2p_kw, self.optional("outflow_cap[kW]", np.inf), islanded)
        forced_kw = balance.curtailed_kw
        if self._curtailing is not None:
            balance = balance.exporting_less(self.summed("curtailable[kW]", required=self._curtailing))
        if len(unpriced := self._without_gas_price) and gas_mj[unpriced].any():
            raise missing_gas_price(self.study, self.homes[unpriced[gas_mj[unpriced].argmax()]])
        flows = flows_at_the_meter(balance.grid_kw, p2p_kw, hours)
        flows |= {GAS: gas_mj, PAYMENT: payment, WEAR: self.summed("wear_cost")}
        month_sums = self._account.readings.month_sums
        list_prices = {flow: price.at(step) for flow, price in tariffs.list_prices.items()}
        costs, readings = self._account.bill_step(step, flows, list_prices), self._account.readings
        cost = reduce(np.add, costs.values())
        if self.study.shared:
            shared_cost = ownership_of(self.run).transfers(cost)
            cost = cost + shared_cost
        import_co2_kg = flows[IMPORTED] * (upstream_share(balance.grid_kw) * self._co2_kg_per_kwh[step])

        self.outputs = {
            "grid[kW]": balance.grid_kw,
            "P_load[MW]": lambda: np.maximum(balance.grid_kw + p2p_kw, 0) / 1000,
            "P_gen[MW]": lambda: np.maximum(-balance.grid_kw - p2p_kw, 0) / 1000,
            "inflow[kW]": lambda: balance.grid_kw + p2p_kw,
            "unserved[kW]": balance.unserved_kw,
            "cost": cost,
            "month_import[kWh]": readings.month_sums[IMPORTED],
            "month_gas[MJ]": readings.month_sums[GAS],
            "month_peak[kW]": readings.peak_kw,
        }
        self.record = {
            "p2p_kw": p2p_kw,
            "grid_kw": balance.grid_kw,
            "unserved_kw": balance.unserved_kw,
            "curtailed_kw": balance.curtailed_kw,
            "cost": cost,
            "grid_cost": costs[GRID_COST],
            "p2p_payment": payment,
            "p2p_fee": costs[FEE],
            "import_price": tariffs.next_unit_price(IMPORTED, step, month_sums[IMPORTED]),
            "co2_kg": gas_mj * self._gas_co2_kg_per_mj + import_co2_kg,
            "outage": islanded,
        }
        if self._curtailing is not None:
            self.record["price_curtailed_kw"] = balance.curtailed_kw - forced_kw
        if own_chp:  # it has no record of its own, so what is billed stands for it
            cell_kw = self.summed("fuel_cell[kW]", required=True)
            if self.received_by_any_home("gas[MJ]"):  # what comes for all homes at once is an own device's
                gas_mj = self._summed_by_home("gas[MJ]", False, 0.0)
            self.record |= {"fuel_cell_kw": cell_kw, "fuel_cell_gas_mj": gas_mj, "boiler_gas_mj": 0.0}
        elif self.received_for_all("gas[MJ]") and self.received_by_any_home("gas[MJ]"):
            # Our CHP sends its gas for all homes at once, and records it. What else is billed is a script's.
            self.record["other_gas_mj"] = self._summed_by_home("gas[MJ]", False, 0.0)
        if self.study.shared:
            self.record["shared_cost"] = shared_cost
        if self._records_gas_cost:
            self.record["gas_cost"] = costs[GAS_COST]
        if step == 0:
            self.record |= {
                "gas_price": tariffs.unit_price(GAS, MEAN),
                "export_price": tariffs.export_price.mean,
            }
        if tariffs.gas_price_varies:
            self.record["gas_price_by_step"] = tariffs.next_unit_price(GAS, step, month_sums[GAS])
        if tariffs.export_price.varies:
            self.record["export_price_by_step"] = tariffs.export_price.at(step)
