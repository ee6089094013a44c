"""The figures of merit. This table drives the reader, the printed comparison, the report and the docs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sofc_p2p.chp.fuel_cell import MJ_PER_KWH
from sofc_p2p.core.arrays import Floats
from sofc_p2p.results.analysis.totals import Totals, case_totals
from sofc_p2p.results.store.schema import CASES, WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun

SHARE, COUNT, MONEY, PRICE = "share", "count", "{currency}", "{currency}/kWh"
_ROUNDING = 1e-9  # of a bill: a smaller saving is neither a gain nor a loss


@dataclass(frozen=True)
class Merit:
    """One figure of merit. With no formula, it is the total of the same name."""

    label: str
    unit: str
    meaning: str
    formula: Callable[[Totals], Floats | float] | None = None
    scope: Literal["both", "community", "home"] = "both"


def _ratio(part: Floats, whole: Floats) -> Floats:
    """NaN unless `whole` is positive: a share of a negative bill would have the wrong sign."""
    return np.divide(part, whole, out=np.full(len(whole), np.nan), where=whole > 0)


def _made_kwh(t: Totals) -> Floats:
    return t["fuel_cell_kwh"] + t["generation_kwh"]


def _home_savings(t: Totals) -> Floats:
    saving = t["saving"][:-1]
    return np.where(np.abs(saving) <= _ROUNDING * np.abs(t["cost"][:-1]), 0.0, saving)


def _gini(savings: Floats) -> float:
    """The mean gap between two homes' savings, over twice the mean saving."""
    homes = len(savings)
    if homes < 2 or not (savings.min() >= 0 and savings.sum() > 0):
        return np.nan
    return float((2 * np.arange(1, homes + 1) - homes - 1) @ np.sort(savings) / (homes * savings.sum()))


_OF_EACH_CASE = {
    "demand_kwh": Merit("Demand", "kWh", "All load, served or not"),
    "fuel_cell_kwh": Merit("Fuel-cell output", "kWh", "Electricity from the fuel cells"),
    "generation_kwh": Merit(
        "Other generation", "kWh", "From other simulators, such as PV, before curtailment"
    ),
    "import_kwh": Merit("Grid import", "kWh", "Bought from the utility: the homes' positive `grid_kw`"),
    "export_kwh": Merit("Grid export", "kWh", "Sold to the utility: the homes' negative `grid_kw`"),
    "peak_import_kw": Merit("Peak import", "kW", "The highest import in one step"),
    "inflow_kwh": Merit(
        "Physical inflow", "kWh", "In through the connection: positive `grid_kw + p2p_kw`, netted over homes"
    ),
    "outflow_kwh": Merit("Physical outflow", "kWh", "Out through the connection, netted alike"),
    "peak_inflow_kw": Merit("Peak physical inflow", "kW", "The highest inflow in one step"),
    "peak_outflow_kw": Merit("Peak physical outflow", "kW", "The highest outflow in one step"),
    "self_sufficiency": Merit(
        "Self-sufficiency",
        SHARE,
        "1 - (import + unserved) / demand. Power from neighbours counts as local",
        lambda t: 1 - _ratio(t["import_kwh"] + t["unserved_kwh"], t["demand_kwh"]),
    ),
    "self_consumption": Merit(
        "Self-consumption",
        SHARE,
        "1 - (export + curtailed) / (fuel-cell output + other generation). Sales to neighbours count as used",
        lambda t: 1 - _ratio(t["export_kwh"] + t["curtailed_kwh"], _made_kwh(t)),
    ),
    "own_supply_share": Merit(
        "Demand met in the same home",
        SHARE,
        "Own use / demand. Own use is the smaller of a home's served load and its generation in each step",
        lambda t: _ratio(t["own_use_kwh"], t["demand_kwh"]),
    ),
    "own_use_share": Merit(
        "Generation used in the same home",
        SHARE,
        "Own use / (fuel-cell output + other generation)",
        lambda t: _ratio(t["own_use_kwh"], _made_kwh(t)),
    ),
    "unserved_kwh": Merit("Unserved energy", "kWh", "Load that went without power in outages"),
    "curtailed_kwh": Merit("Curtailed energy", "kWh", "Surplus that had nowhere to go in outages"),
    "imbalance_kwh": Merit("Imbalance", "kWh", "Each home's real less planned need from the grid, unsigned"),
    "fuel_cell_load": Merit(
        "Fuel-cell load",
        SHARE,
        "Fuel-cell output / (rated output x hours)",
        lambda t: _ratio(t["fuel_cell_kwh"], t["rated_kwh"]),
    ),
    "fuel_cell_efficiency": Merit(
        "Fuel-cell efficiency",
        SHARE,
        "Fuel-cell output / its gas (LHV), reforming included",
        lambda t: _ratio(MJ_PER_KWH * t["fuel_cell_kwh"], t["fuel_cell_gas_mj"]),
    ),
    "chp_efficiency": Merit(
        "Efficiency with heat used",
        SHARE,
        "(Fuel-cell output + heat used) / the cell's gas (LHV)",
        lambda t: _ratio(MJ_PER_KWH * t["fuel_cell_kwh"] + t["heat_used_mj"], t["fuel_cell_gas_mj"]),
    ),
    "gas_mj": Merit(
        "Gas", "MJ", "Fuel-cell gas + boiler gas (LHV)", lambda t: t["fuel_cell_gas_mj"] + t["boiler_gas_mj"]
    ),
    "fuel_cell_gas_mj": Merit("Fuel-cell gas", "MJ", "On the true curve (LHV)"),
    "boiler_gas_mj": Merit("Boiler gas", "MJ", "Burnt by the backup boilers (LHV)"),
    "heat_demand_mj": Merit("Hot-water demand", "MJ", "Heat drawn as hot water"),
    "heat_recovered_mj": Merit("Heat recovered", "MJ", "From the fuel cells"),
    "heat_used_mj": Merit("Heat used", "MJ", "Recovered heat that was drawn as hot water"),
    "heat_dumped_mj": Merit("Heat dumped", "MJ", "Recovered heat that found the tank full"),
    "heat_lost_mj": Merit("Heat lost", "MJ", "Through the tanks' walls"),
    "co2_kg": Merit("CO2", "kg", "Of gas burnt and of imports, with no credit for exports or sales"),
    "cost": Merit("Cost", MONEY, "Gas cost + grid cost + payments to neighbours + market fees"),
    "gas_cost": Merit("Gas cost", MONEY, "Fuel-cell and boiler gas"),
    "grid_cost": Merit("Grid cost", MONEY, "Paid for imports less earned by exports"),
}

_OF_THE_MARKET = {
    "traded_kwh": Merit(
        "Energy traded", "kWh", "Between homes, each kWh once", lambda t: t["bought_kwh"], "community"
    ),
    "mean_price": Merit(
        "Mean P2P price",
        PRICE,
        "Payments / energy traded, before the fee",
        lambda t: _ratio(t["paid"], t["bought_kwh"]),
        "community",
    ),
    "bought_kwh": Merit("Bought", "kWh", "From neighbours", scope="home"),
    "sold_kwh": Merit("Sold", "kWh", "To neighbours", scope="home"),
    "purchase_price": Merit(
        "Purchase price",
        PRICE,
        "Paid / bought, before the fee",
        lambda t: _ratio(t["paid"], t["bought_kwh"]),
        "home",
    ),
    "sale_price": Merit(
        "Sale price",
        PRICE,
        "Earned / sold, before the fee",
        lambda t: _ratio(t["earned"], t["sold_kwh"]),
        "home",
    ),
    "p2p_payment": Merit("Payments to neighbours", MONEY, "Paid less earned", scope="home"),
    "p2p_fee": Merit("Market fees", MONEY, "Paid to the market's operator"),
    "trading_steps": Merit("Steps with trade", COUNT, "Steps with a purchase or a sale"),
    "steps_not_converged": Merit(
        "Steps not converged", COUNT, "Clearings not certified as optimal", scope="community"
    ),
    "median_iterations": Merit(
        "Median iterations",
        COUNT,
        "Over the steps with any. Between peers, these are rounds",
        scope="community",
    ),
    "most_iterations": Merit("Most iterations", COUNT, "In the hardest of those steps", scope="community"),
    "welfare_gap": Merit("Welfare gap", MONEY, "Certified bound on the welfare missed", scope="community"),
    "messages": Merit(
        "Messages sent", COUNT, "Between peers. Not defined for other solvers", scope="community"
    ),
    "messages_lost": Merit("Messages lost", COUNT, "Those of them that never arrived", scope="community"),
}

OF_THE_SAVING = {
    "saving": Merit("Saving", MONEY, "Cost without P2P - cost with it. Negative is a loss"),
    "saving_share": Merit(
        "Saving as a share",
        SHARE,
        "Saving / cost without P2P, if that is positive",
        lambda t: _ratio(t["saving"], t["cost_without"]),
    ),
    "homes_better_off": Merit(
        "Homes better off",
        COUNT,
        "Homes with a positive saving",
        lambda t: np.heaviside(_home_savings(t), 0).sum(),
        "community",
    ),
    "homes_worse_off": Merit(
        "Homes worse off",
        COUNT,
        "Homes with a negative saving",
        lambda t: np.heaviside(-_home_savings(t), 0).sum(),
        "community",
    ),
    "smallest_saving": Merit(
        "Smallest saving", MONEY, "Of one home", lambda t: _home_savings(t).min(), "community"
    ),
    "largest_saving": Merit(
        "Largest saving", MONEY, "Of one home", lambda t: _home_savings(t).max(), "community"
    ),
    "saving_gini": Merit(
        "Gini index of savings",
        "1",
        "0 if n homes save alike, 1 - 1/n if one saves all. Not defined if a home loses, or for one home",
        lambda t: _gini(_home_savings(t)),
        "community",
    ),
}

MERITS = _OF_EACH_CASE | _OF_THE_MARKET | OF_THE_SAVING
FOR_COMMUNITY = tuple(name for name, merit in MERITS.items() if merit.scope != "home")
FOR_HOMES = tuple(name for name, merit in MERITS.items() if merit.scope != "community")


class Scores:
    """Every figure of merit of one run."""

    def __init__(self, run: StoredRun) -> None:
        totals = {case: case_totals(run, case) for case in run.cases}
        unknown = np.full(len(run.homes) + 1, np.nan)
        self._currency = run.currency
        self._values: dict[str, Totals] = {}
        for case, own in totals.items():
            compared = case == WITH_P2P and WITHOUT_P2P in totals
            own["cost_without"] = totals[WITHOUT_P2P]["cost"] if compared else unknown
            own["saving"] = own["cost_without"] - own["cost"]
            self._values[case] = {
                name: np.broadcast_to(merit.formula(own) if merit.formula else own[name], unknown.shape) + 0.0
                for name, merit in MERITS.items()
            }

    def community(self, name: str, case: str = WITH_P2P) -> float:
        return float(self._values[case][name][-1]) if case in self._values else np.nan

    def by_home(self, name: str, case: str = WITH_P2P) -> Floats:
        return self._values[case][name][:-1]

    def unit(self, name: str) -> str:
        return MERITS[name].unit.replace(MONEY, self._currency)

    def flat(self) -> dict[str, float]:
        values = {f"{name}_{case}": self.community(name, case) for name in _OF_EACH_CASE for case in CASES}
        return values | {name: self.community(name) for name in FOR_COMMUNITY if name not in _OF_EACH_CASE}
