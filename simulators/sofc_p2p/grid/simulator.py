"""The homes' grid connections as a mosaik simulator."""

import numpy as np

from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.settlement import close_balance
from sofc_p2p.grid.tariff import Tariffs


class GridSimulator(HomeSimulator):
    """Closes each home's balance (9) with the grid, and makes its bill."""

    INPUTS = (
        Attribute("net_load[kW]", "Required. Load less generation other than the fuel cell's."),
        Attribute("fuel_cell[kW]", "The cell's output."),
        Attribute("gas[MJ]", "Gas burnt in the step."),
        Attribute("p2p[kW]", "Power bought (positive) or sold (negative)."),
        Attribute("payment", "Money paid (positive) or received for that, before the fee."),
    )
    OUTPUTS = (
        Attribute("grid[kW]", "Power bought from (positive) or sold to the utility."),
        Attribute("P_load[MW]", "Power that flows into the home, from the utility or a neighbour."),
        Attribute("P_gen[MW]", "Power that flows out of it. Both are positive, and at most one is not zero."),
        Attribute("unserved[kW]", "Load that went without power in an outage."),
        Attribute("cost", "All that the home pays in the step, less what it earns."),
        Attribute("month_import[kWh]", "Import so far in the month in which the next step starts."),
    )

    def prepare(self) -> None:
        homes = self.study.settings_by_home(self.homes)
        self._tariffs = Tariffs([home.tariff for home in homes], self.clock, self.steps)
        self._islanded = outage_steps(self.study.grid.outages, self.clock, self.steps)
        self._gas_price = np.array([home.gas.price_per_mj for home in homes])
        self._gas_co2_kg_per_mj = np.array([home.gas.co2_kg_per_mj for home in homes])
        self._month_kwh = np.zeros(len(homes))
        self._month = self.clock.local(0).month

    def advance(self, step: int) -> None:
        hours, tariffs, islanded = self.clock.step_hours, self._tariffs, bool(self._islanded[step])
        p2p_kw, payment, gas_mj = self.summed("p2p[kW]"), self.summed("payment"), self.summed("gas[MJ]")
        balance = close_balance(
            self.summed("net_load[kW]", required=True), self.summed("fuel_cell[kW]"), p2p_kw, islanded
        )
        import_kwh = np.maximum(balance.grid_kw, 0) * hours
        export_kwh = import_kwh - balance.grid_kw * hours
        import_price = tariffs.marginal_price(step, self._month_kwh)
        grid_cost = tariffs.import_cost(step, self._month_kwh, import_kwh) - tariffs.export_price * export_kwh
        fee = np.abs(p2p_kw) * (hours * self.study.market.fee / 2)
        cost = gas_mj * self._gas_price + grid_cost + payment + fee

        next_month = self.clock.local(step + 1).month
        self._month_kwh = (self._month_kwh + import_kwh) * (next_month == self._month)
        self._month = next_month

        self.outputs = {
            "grid[kW]": balance.grid_kw,
            "P_load[MW]": lambda: np.maximum(balance.grid_kw + p2p_kw, 0) / 1000,
            "P_gen[MW]": lambda: np.maximum(-balance.grid_kw - p2p_kw, 0) / 1000,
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
            "co2_kg": gas_mj * self._gas_co2_kg_per_mj + import_kwh * self.study.grid.co2_kg_per_kwh,
            "outage": islanded,
        }
        if step == 0:
            self.record["gas_price"] = self._gas_price
            self.record["export_price"] = tariffs.export_price
