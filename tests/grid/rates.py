"""A measured home's year under five tariffs, each stated for us and for NREL's PySAM.

PySAM takes only a year that begins on a Monday, so the readings are stamped as 2018. It rounds nothing and
knows no VAT. `benchmarks/bills.py` runs it, and the tests keep its figures.
"""

from pathlib import Path

import pandas as pd

EXPORT_PRICE = 0.05
_EVENINGS = {"start": "16:00", "end": "21:00", "weekdays": ["mon", "tue", "wed", "thu", "fri"]}
_SUMMER = [6, 7, 8, 9]
_STANDING = {"name": "standing", "per": "month", "price": 11.5}
_PEAK = {"name": "capacity", "per": "kW", "price": 6.25}
_TIERS = [{"above_kwh": 250, "price": 0.27}, {"above_kwh": 600, "price": 0.41}]
_NO_END = 1e38

# Ours, and then PySAM's: each period's tiers as (up to kWh, price), the standing charge and the peak charge.
# Its period 2 is a weekday's evening, and its period 3 such an evening in summer.
TARIFFS = {
    "flat": ({"price": 0.21, "charges": [_STANDING]}, [[(_NO_END, 0.21)]], 11.5, 0.0),
    "tiers": (
        {"price": 0.19, "tiers": _TIERS},
        [[(250, 0.19), (600, 0.27), (_NO_END, 0.41)]],
        0.0,
        0.0,
    ),
    "time of use": (
        {
            "price": 0.15,
            "periods": [_EVENINGS | {"price": 0.3}, _EVENINGS | {"price": 0.5, "months": _SUMMER}],
        },
        [[(_NO_END, 0.15)], [(_NO_END, 0.3)], [(_NO_END, 0.5)]],
        0.0,
        0.0,
    ),
    "falling tiers and a peak": (
        {"price": 0.3, "tiers": [{"above_kwh": 400, "price": 0.2}], "charges": [_STANDING, _PEAK]},
        [[(400, 0.3), (_NO_END, 0.2)]],
        11.5,
        6.25,
    ),
    "a network charge by time": (
        {
            "price": 0.1,
            "charges": [
                {"name": "network", "per": "kWh", "price": 0.04, "periods": [_EVENINGS | {"price": 0.12}]},
                _PEAK,
            ],
        },
        [[(_NO_END, 0.14)], [(_NO_END, 0.22)], [(_NO_END, 0.22)]],
        0.0,
        6.25,
    ),
}


def measured_kw(shared):
    """The load and the PV of the first Californian home, by hour."""
    hours = pd.date_range("2018-01-01", periods=8760, freq="h", name="time")
    load, pv = (pd.read_csv(Path(shared, "demand", f"california_{name}_kw.csv")) for name in ("load", "pv"))
    return pd.DataFrame({"load": load["home1"].to_numpy(), "pv": pv["home1"].to_numpy()}, hours)


def year_of_bills(shared, folder):
    """The arguments of `run_study` for that home once under each tariff."""
    kw, roof = measured_kw(shared), Path(folder, "roof.csv")
    kw["pv"].to_csv(roof)
    study = {
        "currency": "USD",
        "step_minutes": 60,
        "demand": {"unit": "kW", "column": "*"},
        "fuel_cell": {"installed": False},
        "hot_water": {"litres_per_day": 0},
        "pv": {"file": {"path": roof, "unit": "kW"}},
        "tariff": {"price": 1.0, "export_price": EXPORT_PRICE},
        "homes": {name: {"tariff": ours} for name, (ours, *_) in TARIFFS.items()},
    }
    return {"study": study, "demand": pd.DataFrame(dict.fromkeys(TARIFFS, kw["load"]))}


def pysam_inputs(name):
    """The `ElectricityRates` of PySAM's Utilityrate5, with net billing in each hour."""
    _, periods, standing, peak = TARIFFS[name]
    weekday = [
        [1 + (len(periods) > 1 and 16 <= hour < 21) * (1 + (month in _SUMMER)) for hour in range(24)]
        for month in range(1, 13)
    ]
    always_first = [[1] * 24] * 12
    return {
        "en_electricity_rates": 1,
        "rate_escalation": [0],
        "ur_metering_option": 2,
        "ur_monthly_fixed_charge": standing,
        "ur_ec_sched_weekday": weekday,
        "ur_ec_sched_weekend": always_first,
        "ur_ec_tou_mat": [
            [period, tier, up_to_kwh, 0, price, EXPORT_PRICE]
            for period, tiers in enumerate(periods, 1)
            for tier, (up_to_kwh, price) in enumerate(tiers, 1)
        ],
        "ur_dc_enable": 1,
        "ur_dc_flat_mat": [[month, 1, _NO_END, peak] for month in range(12)],
        "ur_dc_sched_weekday": always_first,
        "ur_dc_sched_weekend": always_first,
        "ur_dc_tou_mat": [[1, 1, _NO_END, 0]],
    }
