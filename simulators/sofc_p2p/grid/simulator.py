"""The homes' grid connections as a mosaik simulator."""

import numpy as np

from sofc_p2p.core.arrays import column
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.devices.ports import SUPPLY_INPUTS, received_inflow_kw
from sofc_p2p.grid.curtailment import curtailing_homes
from sofc_p2p.grid.default_prices import check_default_prices
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.settlement import close_balance, upstream_share
from sofc_p2p.grid.tariff import co2_kg_per_kwh, tariffs_of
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
        Attribute("cost", "All that the home pays in the step, less what it earns."),
        Attribute("month_import[kWh]", "Import so far in the month in which the next step starts."),
    )

    def prepare(self) -> None:
        study, homes, clock, steps = self.study, self.run.homes, self.clock, self.steps
        check_default_prices(self.run)  # a world that is wired by hand has no plan
        self._tariffs, self._co2_kg_per_kwh = tariffs_of(self.run), co2_kg_per_kwh(self.run)
        self._islanded = outage_steps(study.grid.outages, clock, steps)
        self._gas_co2_kg_per_mj = column(homes, lambda home: home.gas.co2_kg_per_mj)
        self._curtailing = curtailing_homes(self.run) if curtailing_homes(self.run).any() else None
        self._month_kwh = np.zeros(len(homes))
        self._month = clock.local(0).month

    def advance(self, step: int) -> None:
        hours, tariffs, islanded = self.clock.step_hours, self._tariffs, bool(self._islanded[step])
        own_chp = self.study.simulators.chp == EXTERNAL
        p2p_kw, payment = self.summed("p2p[kW]"), self.summed("payment")
        inflow_kw, gas_mj = received_inflow_kw(self), self.summed("gas[MJ]", required=own_chp)
        balance = close_balance(inflow_kw, p2p_kw, self.optional("outflow_cap[kW]", np.inf), islanded)
        forced_kw = balance.curtailed_kw
        if self._curtailing is not None:
            balance = balance.exporting_less(self.summed("curtailable[kW]", required=self._curtailing))
        import_kwh = np.maximum(balance.grid_kw, 0) * hours
        export_kwh = import_kwh - balance.grid_kw * hours
        export_price, gas_price = tariffs.export_price.at(step), tariffs.gas_price.at(step)
        import_price = tariffs.marginal_price(step, self._month_kwh)
        grid_cost = tariffs.import_cost(step, self._month_kwh, import_kwh) - export_price * export_kwh
        fee = np.abs(p2p_kw) * (hours * self.study.market.fee / 2)
        cost = gas_mj * gas_price + grid_cost + payment + fee + self.summed("wear_cost")
        import_co2_kg = import_kwh * (upstream_share(balance.grid_kw) * self._co2_kg_per_kwh[step])

        next_month = self.clock.local(step + 1).month
        self._month_kwh = (self._month_kwh + import_kwh) * (next_month == self._month)
        self._month = next_month

        self.outputs = {
            "grid[kW]": balance.grid_kw,
            "P_load[MW]": lambda: np.maximum(balance.grid_kw + p2p_kw, 0) / 1000,
            "P_gen[MW]": lambda: np.maximum(-balance.grid_kw - p2p_kw, 0) / 1000,
            "inflow[kW]": lambda: balance.grid_kw + p2p_kw,
            "unserved[kW]": balance.unserved_kw,
            "cost": cost,
            "month_import[kWh]": self._month_kwh,
        }
        self.record = {
            "p2p_kw": p2p_kw,
            "grid_kw": balance.grid_kw,
            "unserved_kw": balance.unserved_kw,
            "curtailed_kw": balance.curtailed_kw,
            "cost": cost,
            "grid_cost": grid_cost,
            "p2p_payment": payment,
            "p2p_fee": fee,
            "import_price": import_price,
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
        for name, prices in (("gas_price", tariffs.gas_price), ("export_price", tariffs.export_price)):
            if step == 0:
                self.record[name] = prices.mean
            if prices.varies:
                self.record[f"{name}_by_step"] = prices.at(step)
