"""The figures of merit. This table drives the reader, the printed comparison, the report and the docs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.devices.records import Need, Records
from sofc_p2p.results.analysis.tallies.needs import figure_names
from sofc_p2p.results.analysis.tallies.tally import Totals, of_community
from sofc_p2p.results.analysis.totals import case_totals
from sofc_p2p.results.store.schema import BUILT_IN_RECORDS, CASES, WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun

SHARE, COUNT, MONEY, PRICE = "share", "count", "{currency}", "{currency}/kWh"
_ROUNDING = 1e-9  # of a bill: a smaller saving is neither a gain nor a loss
LEAST_COST_ERROR = 1e-3  # of a least cost: the yardstick is no more exact than this


@dataclass(frozen=True)
class Merit:
    """One figure of merit. With no formula, it is the total of the same name."""

    label: str
    unit: str
    meaning: str
    formula: Callable[[Totals], Floats | float] | None = None
    scope: Literal["both", "community", "home"] = "both"

    def unit_in(self, currency: str) -> str:
        return self.unit.replace(MONEY, currency)


def _ratio(part: Floats, whole: Floats) -> Floats:
    """NaN unless `whole` is positive: a share of a negative bill would have the wrong sign."""
    return np.divide(part, whole, out=np.full(len(whole), np.nan), where=whole > 0)


def _rest_of(part: Floats, whole: Floats) -> Floats:
    """One less the share, with no negative speck of rounding where the part is the whole."""
    rest = 1 - _ratio(part, whole)
    return np.where(np.abs(rest) < _ROUNDING, 0.0, rest)


def _unless_rounding(amount: Floats, t: Totals) -> Floats:
    return np.where(np.abs(amount) <= _ROUNDING * np.abs(t["cost"]), 0.0, amount)


def _saving_reached(t: Totals) -> Floats:
    possible = t["possible_saving"]
    return _ratio(t["saving"], possible * (possible > LEAST_COST_ERROR * np.abs(t["least_cost"])))


def _payback_years(t: Totals) -> Floats:
    return _ratio(np.where(t["equipment_price"] > 0, t["equipment_price"], np.nan), t["yearly_return"])


def _made_kwh(t: Totals) -> Floats:
    return t["fuel_cell_kwh"] + t["generation_kwh"]


def _home_savings(t: Totals) -> Floats:
    return _unless_rounding(t["saving"], t)[t["is_home"] > 0]


def _gini(savings: Floats) -> float:
    """The mean gap between two homes' savings, over twice the mean saving."""
    homes = len(savings)
    if homes < 2 or not (savings.min() >= 0 and savings.sum() > 0):
        return np.nan
    return float((2 * np.arange(1, homes + 1) - homes - 1) @ np.sort(savings) / (homes * savings.sum()))


_OF_THE_FLOWS = {
    "demand_kwh": Merit(
        "Demand", "kWh", "All load, served or not, and what own loads drew. Charging storage is no load"
    ),
    "fuel_cell_kwh": Merit("Fuel-cell output", "kWh", "Electricity from the fuel cells"),
    "generation_kwh": Merit(
        "PV and other generation", "kWh", "From PV, own generators and other simulators, before curtailment"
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
        "1 - (import that met load + unserved) / demand. Power made by neighbours counts as local",
        lambda t: _rest_of(t["grid_supply_kwh"] + t["unserved_kwh"], t["demand_kwh"]),
    ),
    "self_consumption": Merit(
        "Self-consumption",
        SHARE,
        "1 - generation exported or curtailed / all generation. Sales to neighbours count as used",
        lambda t: _rest_of(t["unused_kwh"], _made_kwh(t)),
    ),
    "own_supply_share": Merit(
        "Demand met in the same home",
        SHARE,
        "Own use / demand. Own use is the load that a home's own generation met, at once or by its battery",
        lambda t: _ratio(t["own_use_kwh"], t["demand_kwh"]),
    ),
    "own_use_share": Merit(
        "Generation used in the same home",
        SHARE,
        "Own use / all generation, the fuel cell's included",
        lambda t: _ratio(t["own_use_kwh"], _made_kwh(t)),
    ),
    "unserved_kwh": Merit("Unserved energy", "kWh", "Load that went without power in outages"),
    "curtailed_kwh": Merit(
        "Curtailed energy",
        "kWh",
        "Surplus that was not used: in outages, past the cap, or at a negative price",
    ),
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
        "Gas", "MJ", "Fuel-cell gas + boiler gas + that of own devices and other appliances (LHV)"
    ),
    "fuel_cell_gas_mj": Merit("Fuel-cell gas", "MJ", "On the true curve (LHV)"),
    "boiler_gas_mj": Merit("Boiler gas", "MJ", "Burnt by the boilers, for hot water and space heating (LHV)"),
    "heat_demand_mj": Merit("Hot-water demand", "MJ", "Heat drawn as hot water"),
    "heat_recovered_mj": Merit("Heat recovered", "MJ", "From the fuel cells"),
    "heat_used_mj": Merit("Heat used", "MJ", "Recovered heat that was drawn as hot water"),
    "heat_dumped_mj": Merit("Heat dumped", "MJ", "Recovered heat that found the tank full"),
    "heat_lost_mj": Merit("Heat lost", "MJ", "Through the walls of the fuel cells' tanks"),
    "tank_left_mj": Merit("Heat left in tanks", "MJ", "In the fuel cells' tanks at the end; they start cold"),
    "co2_kg": Merit(
        "CO2", "kg", "Of gas burnt and of the community's physical inflow, with no credit for outflow"
    ),
    "cost": Merit(
        "Cost",
        MONEY,
        "Gas cost + grid cost + payments to neighbours + market fees + the devices' wear. "
        "A home's includes its share of the bill of any shared equipment",
    ),
    "gas_cost": Merit(
        "Gas cost",
        MONEY,
        "Of the fuel cell, the boiler, own devices and other appliances, with its charges and VAT",
    ),
    "grid_cost": Merit(
        "Grid cost",
        MONEY,
        "Paid for imports less earned by exports, with the charges on electricity and their VAT",
    ),
    "stores_worth": Merit(
        "Worth left in stores",
        MONEY,
        "The imports and boiler gas that it would save, at the run's mean prices",
    ),
    "no_equipment_cost": Merit("Cost with no equipment", MONEY, "With only the grid and the boiler"),
}


def _of_a_load(kind: Records, need: Need) -> dict[str, Merit]:
    names = figure_names(kind)
    return {
        names.demand: Merit(f"{kind.label}: demand", "kWh", "Its electricity, which is part of the demand"),
        names.lack: Merit(need.lack_label, kind.unmet_unit, "Summed over the run. No cost counts it"),
        names.left: Merit(f"Left in {need.stores}", kind.unit, "At the end. What is still owed is negative"),
    }


_OF_EACH_LOAD = {kind.name: _of_a_load(kind, kind.need) for kind in BUILT_IN_RECORDS if kind.need}
_OF_THE_LOADS = {name: merit for merits in _OF_EACH_LOAD.values() for name, merit in merits.items()}
_OF_ECONOMIC_PV = {
    "price_curtailed_kwh": Merit(
        "Curtailed for the price",
        "kWh",
        "The part of the curtailed energy that would have cost money to export",
    )
}

_OF_THE_PAYBACK = {
    "equipment_price": Merit(
        "Price of equipment",
        MONEY,
        "Of cells, PV, batteries, heat pumps, chargers and own devices that are no load, if each has a price",
    ),
    "payback_years": Merit(
        "Simple payback",
        "years",
        "That price / (cost with no equipment - cost), scaled to 365 days. Not defined if it never pays back",
        _payback_years,
    ),
}

_OF_STORAGE = {
    "charged_kwh": Merit(
        "Storage charged",
        "kWh",
        "Taken in by batteries, own stores and outside storage, and by cars for what they gave back",
    ),
    "discharged_kwh": Merit("Storage discharged", "kWh", "Given out by them"),
    "storage_loss_kwh": Merit(
        "Storage losses", "kWh", "Charged - discharged - left. Not defined for outside storage"
    ),
    "battery_left_kwh": Merit(
        "Left in batteries", "kWh", "At the end; they start empty. Not defined for outside storage"
    ),
    "wear_cost": Merit(
        "Battery wear",
        MONEY,
        "Part of the cost. It includes that of cars, and the other costs of own devices",
    ),
}

_OF_THE_FEEDER = {
    "min_voltage_pu": Merit("Lowest voltage", "pu", "At a home's bus"),
    "max_voltage_pu": Merit("Highest voltage", "pu", "At a home's bus"),
    "max_line_loading_percent": Merit(
        "Worst line loading", "%", "Of any line in any step", scope="community"
    ),
    "max_transformer_loading_percent": Merit(
        "Worst transformer loading", "%", "The same of transformers", scope="community"
    ),
    "steps_past_limit": Merit("Steps past a limit", COUNT, "Past any of the next three", scope="community"),
    "steps_over_voltage": Merit(
        "Steps over voltage", COUNT, "With a home above `feeder.max_voltage_pu`", scope="community"
    ),
    "steps_under_voltage": Merit(
        "Steps under voltage", COUNT, "With a home below `feeder.min_voltage_pu`", scope="community"
    ),
    "steps_overloaded": Merit(
        "Steps overloaded", COUNT, "With a loading above `feeder.max_loading_percent`", scope="community"
    ),
    "flows_not_converged": Merit(
        "Flows not converged", COUNT, "Steps with no solution, outages aside", scope="community"
    ),
    "feeder_losses_kwh": Merit(
        "Feeder losses", "kWh", "In lines and transformers. No bill holds them", scope="community"
    ),
    "capped_kwh": Merit(
        "Curtailed by the cap", "kWh", "The curtailed energy, less that in outages and that for the price"
    ),
    "capped_share": Merit(
        "Share curtailed by the cap",
        SHARE,
        "That / all generation",
        lambda t: _ratio(t["capped_kwh"], _made_kwh(t)),
    ),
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
    "welfare_gap": Merit(
        "Gap in the bids' welfare",
        MONEY,
        "Certified bound on what was missed. It is no money saved",
        scope="community",
    ),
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
    "netting_saving": Merit(
        "Saving from netting",
        MONEY,
        "The most that trade could save on the exports and imports of the case without P2P",
        lambda t: _unless_rounding(t["netting_saving"], t),
        "community",
    ),
    "operation_saving": Merit(
        "Saving from changed operation",
        MONEY,
        "The rest of the saving. It also holds the cost of forecast errors and of missed trades",
        lambda t: _unless_rounding(t["saving"] - t["netting_saving"], t),
        "community",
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

_LEAST_COST = {
    "least_cost": Merit(
        "Least cost", MONEY, "With perfect foresight, once the yardstick has run", scope="community"
    )
}
_OF_THE_POSSIBLE = {
    "possible_saving": Merit(
        "Possible saving", MONEY, "Least cost without P2P - least cost with it", scope="community"
    ),
    "saving_reached": Merit(
        "Possible saving reached",
        SHARE,
        "Saving / possible saving, if that is over 0.1% of the least cost. A poor baseline inflates it",
        _saving_reached,
        "community",
    ),
}

TOPICS = _OF_EACH_LOAD | {
    "economic PV": _OF_ECONOMIC_PV,
    "payback": _OF_THE_PAYBACK,
    "storage": _OF_STORAGE,
    "feeder": _OF_THE_FEEDER,
    "yardstick": _LEAST_COST | _OF_THE_POSSIBLE,
}
"""The figures that only some runs have."""

_OF_EACH_CASE = (
    _OF_THE_FLOWS | _OF_THE_LOADS | _OF_ECONOMIC_PV | _OF_THE_PAYBACK | _OF_STORAGE | _OF_THE_FEEDER
)
MERITS = _OF_EACH_CASE | _OF_THE_MARKET | OF_THE_SAVING | TOPICS["yardstick"]
FOR_COMMUNITY = tuple(name for name, merit in MERITS.items() if merit.scope != "home")
FOR_HOMES = tuple(name for name, merit in MERITS.items() if merit.scope != "community")
_BY_CASE = _OF_EACH_CASE | _LEAST_COST
FLAT_KEYS = {f"{name}_{case}": (name, case) for name in _BY_CASE for case in CASES} | {
    name: (name, WITH_P2P) for name in FOR_COMMUNITY if name not in _BY_CASE
}
"""The figure and the case of each key of a run's one row."""


class Scores:
    """Every figure of merit of one run, and the totals behind them."""

    def __init__(self, run: StoredRun) -> None:
        totals = {case: case_totals(run, case) for case in run.cases}
        unknown = np.full(len(run.homes) + 1, np.nan)
        least = dict(zip(CASES, run.optimum[:2] if run.optimum else (np.nan, np.nan), strict=True))
        self._currency, self._homes = run.currency, run.ownership.homes
        is_home = (np.arange(len(unknown)) < len(run.households)).astype(float)
        self._values: dict[str, Totals] = {}
        for case, own in totals.items():
            without = totals.get(WITHOUT_P2P, {}) if case == WITH_P2P else {}
            possible = least[WITHOUT_P2P] - least[case] if without else np.nan
            own = own | of_community(run, {"least_cost": least[case], "possible_saving": possible})
            own["is_home"], own["cost_without"] = is_home, without.get("cost", unknown)
            own["saving"] = own["cost_without"] - own["cost"]
            own["netting_saving"] = without.get("netting_saving", unknown)
            self._values[case] = own | {
                name: np.broadcast_to(merit.formula(own) if merit.formula else own[name], unknown.shape) + 0.0
                for name, merit in MERITS.items()
            }

    def community(self, name: str, case: str = WITH_P2P) -> float:
        return float(self._values[case][name][-1]) if case in self._values else np.nan

    def by_home(self, name: str, case: str = WITH_P2P) -> Floats:
        return self._values[case][name][self._homes]

    def by_meter(self, name: str, case: str = WITH_P2P) -> Floats:
        """Of the homes, and then of the shared equipment, whose money the homes' figures include too."""
        return self._values[case][name][:-1]

    def unit(self, name: str) -> str:
        return MERITS[name].unit_in(self._currency)

    def flat(self) -> dict[str, float]:
        return {key: self.community(name, case) for key, (name, case) in FLAT_KEYS.items()}
