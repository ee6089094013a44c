"""The layout of a results file. This table drives the recorder, the reader and the docs."""

from sofc_p2p.core.variable import BY_HOME, BY_TIME, Variable, by_time_and_home
from sofc_p2p.devices.registry import built_in_kinds

FORMAT = "mosaik-sofc-p2p results"
FORMAT_VERSION = 1
WITH_P2P, WITHOUT_P2P = "with_p2p", "without_p2p"
CASES = (WITHOUT_P2P, WITH_P2P)
OUTSIDE_STORAGE = "battery_kw"
"""The dataset to which the power of other simulators' storage is added."""
TIME_UNITS = "seconds since 1970-01-01 00:00:00"

_MONEY, _PRICE = "{currency}", "{currency}/kWh"


BUILT_IN_RECORDS = tuple(kind.records() for kind in built_in_kinds().values())

# Single precision for the secondary series keeps a year of a district small.
CASE_VARIABLES = {
    "demand_kw": by_time_and_home("kW", "Load, including that of other simulators"),
    "generation_kw": by_time_and_home("kW", "PV and other simulators' generation, before curtailment"),
    **{name: variable for records in BUILT_IN_RECORDS for name, variable in records.datasets.items()},
    "p2p_kw": by_time_and_home("kW", "Power bought from (positive) or sold to neighbours"),
    "grid_kw": by_time_and_home("kW", "Power bought from (positive) or sold to the utility"),
    "unserved_kw": by_time_and_home("kW", "Load without power in an outage"),
    "curtailed_kw": by_time_and_home(
        "kW", "Surplus that was not used: in an outage, past the feeder's cap, or at a negative price"
    ),
    "price_curtailed_kw": by_time_and_home(
        "kW", "Only with `economic` PV and a negative export price: the part of that curtailed for the price"
    ),
    "cost": by_time_and_home(_MONEY, "All that the home pays in the step, less what it earns"),
    "grid_cost": by_time_and_home(
        _MONEY,
        "Part of the cost: imports less exports, with the charges on electricity and their VAT",
        "float32",
    ),
    "gas_cost": by_time_and_home(
        _MONEY,
        "Part of the cost, only with gas tiers or a standing charge on gas; else it is gas times its price",
    ),
    "p2p_payment": by_time_and_home(
        _MONEY, "Part of the cost: paid to (positive) or by neighbours", "float32"
    ),
    "p2p_fee": by_time_and_home(_MONEY, "Part of the cost: the home's half of the market fee", "float32"),
    "wear_cost": by_time_and_home(
        _MONEY, "Part of the cost, only with batteries, cars or own devices: their wear", "float32"
    ),
    "shared_cost": by_time_and_home(
        _MONEY,
        "Part of the cost, only with shared equipment: a home's share of its bill. The equipment's own "
        "column holds minus that bill, so its `cost` is zero",
    ),
    "export_price_by_step": by_time_and_home(_PRICE, "Only where it varies: paid for exports"),
    "gas_price_by_step": by_time_and_home(
        "{currency}/MJ", "Only where it varies: of the next MJ of gas (LHV), with charges and VAT"
    ),
    "import_price": by_time_and_home(_PRICE, "Of the next kWh imported, with its tier, charges and VAT"),
    "role": by_time_and_home(
        "1", "1 buyer, -1 seller, 0 neither: what the home would be in a market", "int8"
    ),
    "forecast_error_kw": by_time_and_home(
        "kW", "Forecast less real net load; NaN with no forecast yet", "float32"
    ),
    "imbalance_kw": by_time_and_home(
        "kW", "Real less planned need from the grid, given the trades", "float32"
    ),
    "other_gas_mj": by_time_and_home(
        "MJ", "Only if a script sends any: other appliances' gas (LHV); NaN in steps without"
    ),
    "co2_kg": by_time_and_home(
        "kg", "CO2 of its gas, and of its share of the community's physical inflow", "float32"
    ),
    "demand_filled": by_time_and_home("1", "Whether a gap in the meter data was filled here", "bool"),
    "voltage_pu": by_time_and_home(
        "pu", "Only with a feeder: at the home's bus; NaN where there is no flow", "float32"
    ),
    "outflow_cap_kw": Variable(
        BY_TIME, "kW", "float64", "Only with enforced limits: the cap; NaN where there is none"
    ),
    "inflow_cap_kw": Variable(BY_TIME, "kW", "float64", "The same for the cap that limits charging"),
    "line_loading_percent": Variable(BY_TIME, "%", "float64", "Only with a feeder: of the worst line"),
    "transformer_loading_percent": Variable(BY_TIME, "%", "float64", "The same of the worst transformer"),
    "losses_kw": Variable(BY_TIME, "kW", "float64", "Only with a feeder: in its lines and transformers"),
    "intake_kw": Variable(
        BY_TIME, "kW", "float64", "Only with a feeder: what it takes from the upstream grid"
    ),
    "flow_converged": Variable(BY_TIME, "1", "bool", "Only with a feeder: false in outages too"),
    "feeder_distance_m": Variable(BY_HOME, "m", "float64", "Only with a feeder: cable from the source"),
    "feeder_transformer": Variable(
        BY_HOME, "1", "int32", "Only with a feeder: shared by the homes behind one transformer"
    ),
    "outdoor_c": Variable(BY_TIME, "°C", "float64", "Only where heating depends on it: the outdoor air"),
    "outage": Variable(BY_TIME, "1", "bool", "Whether the upstream grid was gone"),
    "gas_price": Variable(
        BY_HOME,
        "{currency}/MJ",
        "float64",
        "Of gas (LHV) with charges and VAT, below any tier, as a mean over the run",
    ),
    "export_price": Variable(BY_HOME, _PRICE, "float64", "Paid for exports, as a mean over the run"),
}

MARKET_VARIABLES = {
    "price": Variable(BY_TIME, _PRICE, "float64", "Volume-weighted mean price; NaN where nothing trades"),
    "iterations": Variable(BY_TIME, "1", "int32", "Iterations of the solver, or the peers' rounds"),
    "converged": Variable(BY_TIME, "1", "bool", "Whether the clearing is certified as optimal"),
    "welfare": Variable(
        BY_TIME, _MONEY, "float64", "Of the bids, and no money saved: bids less asks, fees and pair costs"
    ),
    "welfare_gap": Variable(
        BY_TIME, _MONEY, "float64", "Certified bound on the bids' welfare that was missed"
    ),
    "primal_residual": Variable(BY_TIME, "kW", "float64", "The solver's last primal residual"),
    "dual_residual": Variable(BY_TIME, _PRICE, "float64", "The solver's last dual residual"),
    "highest_bid": Variable(BY_TIME, _PRICE, "float64", "Best bid; NaN with no buyer"),
    "lowest_ask": Variable(BY_TIME, _PRICE, "float64", "Best ask; NaN with no seller"),
    "messages": Variable(BY_TIME, "1", "int32", "Only with peers: messages sent"),
    "messages_lost": Variable(BY_TIME, "1", "int32", "Only with peers: those that the network lost"),
}

VARIABLES = CASE_VARIABLES | MARKET_VARIABLES

TRADE_COLUMNS = {
    "step": Variable(("trade",), "1", "int32", "Index into /time"),
    "seller": Variable(("trade",), "1", "int32", "Index into /home"),
    "buyer": Variable(("trade",), "1", "int32", "Index into /home"),
    "kw": Variable(("trade",), "kW", "float64", "Power traded, positive"),
    "price": Variable(("trade",), _PRICE, "float64", "Price before the fee"),
}

PAIR_COLUMNS = {
    "seller": Variable(("pair",), "1", "int32", "Index into /home"),
    "buyer": Variable(("pair",), "1", "int32", "Index into /home"),
    "kwh": Variable(("pair",), "kWh", "float64", "Energy sold over the whole run"),
}

HISTORY_VARIABLES = {
    "p2p_kw": Variable(("iteration", "home"), "kW", "float64", "Feasible trade of the 100 largest traders"),
    "price": Variable(("iteration",), _PRICE, "float64", "Mean price"),
    "welfare_gap": Variable(("iteration",), "{currency}/h", "float64", "Certified gap"),
    "primal_residual": Variable(("iteration",), "kW", "float64", "Primal residual"),
    "dual_residual": Variable(("iteration",), _PRICE, "float64", "Dual residual"),
}

ROOT_ATTRIBUTES = {
    "format": f"`{FORMAT}`",
    "format_version": f"{FORMAT_VERSION}",
    "complete": "1 once every step of every case is written, else 0",
    "settings": "The resolved study, as the text of a study file",
    "versions": "JSON: the versions of Python and of the packages that decide the numbers",
    "timezone": "The study's local time, as an IANA name",
    "step_seconds": "Length of a step",
    "currency": "The unit of money",
    "demand_source": "`files` or `dataframe` (measured), `synthetic`, `paper` (constructed) or `external`",
    "demand_summary": "One line on the demand",
    "other_simulators": "JSON: ids of the simulators that a script added, which the settings cannot repeat",
    "devices": "JSON, only with users' own devices: the `name`, `label`, `unit` and `is_load` of each",
    "optimum": "JSON, once the yardstick has run: both cases' least costs, `windowed` and `notes`",
    "warnings": "JSON: a list of what the run found to need the reader's attention",
}
