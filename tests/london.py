"""Studies on the London homes in ../shared whose least costs are known from another solver.

Each maker returns the keyword arguments of `run_study`, as in `run_study(**cell_week(shared), out=path)`.
`changes` are dotted study keys.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from sofc_p2p import Study

# Start, changes, and the least cost without and with P2P in JPY.
CELL_WEEKS = {
    "defaults, January": ("2013-01-14", {}, 22_426, 16_658),
    "defaults, July": ("2013-07-15", {}, 11_853, 9_948),
    "export at 12": ("2013-01-14", {"tariff.export_price": 12.0}, 20_986, 16_546),
    "export at 16, January": ("2013-01-14", {"tariff.export_price": 16.0}, 18_389, 15_429),
    "export at 16, July": ("2013-07-15", {"tariff.export_price": 16.0}, 5_956, 5_234),
    "export at 23.9": ("2013-01-14", {"tariff.export_price": 23.9}, 13_260, 13_223),
    "gas at 3.2": ("2013-01-14", {"gas.price": 3.2}, 35_736, 33_402),
}
# Start, and the same two costs.
PV_WEEKS = {"winter": ("2013-01-01", 46_887.49, 45_555.16), "summer": ("2013-06-10", 18_625.26, 8_544.34)}
PV_YEAR_WITH_P2P = 1_135_431.92
CAPPED_FEEDER = {
    "net": "ieee_european_lv",
    "enforce_limits": True,
    "keep_other_loads": False,
    "max_voltage_pu": 1.0512,
}


@cache
def london_kw(shared):
    table = pd.read_csv(Path(shared, "demand", "london_2013.csv.gz"), index_col=0, parse_dates=True)
    return table.rename(columns=lambda name: name.removesuffix(" [kW]"))


def cell_week(shared, start="2013-01-14", changes=None, *, days=7, homes=slice(None, None, 11)):
    """Every 11th home, with the default cell, hot water and seed."""
    study = Study(start=start, days=days, demand={"unit": "kW"}).replace(changes or {})
    return {"study": study, "demand": london_kw(shared).iloc[:, homes]}


def pv_kw():
    """A 4 kW roof in Greensboro's typical year, taken as 2013, by half hour."""
    import pvlib

    ghi = pd.read_csv(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", skiprows=1)["GHI (W/m^2)"]
    times = pd.date_range("2013-01-01", periods=2 * len(ghi), freq="30min", name="time")
    return pd.Series(np.repeat(4 * 0.8 * ghi.to_numpy() / 1000, 2), times, name="pv_kw")


def pv_job(shared, folder, start="2013-01-01", changes=None, *, days=7, battery=None, homes=20):
    """The first homes, with no cells or hot water. Every other one has PV and a battery.

    The PV's file is written to `folder`. `battery` holds further keys of each battery, such as `operation`.
    """
    demand, roof = london_kw(shared).iloc[:, :homes], Path(folder, "roof.csv")
    pv_kw().to_csv(roof)
    equipped = {
        "pv": {"file": {"path": roof, "unit": "kW"}},
        "battery": {"capacity_kwh": 5.0, "power_kw": 2.5} | (battery or {}),
    }
    study = Study(
        start=start,
        days=days,
        demand={"unit": "kW"},
        fuel_cell={"installed": False},
        hot_water={"litres_per_day": 0.0},
        tariff={
            "price": 18.0,
            "periods": [{"start": "07:00", "end": "23:00", "price": 30.0}],
            "export_price": 8.0,
        },
        homes=dict.fromkeys(demand.columns[::2], equipped),
    )
    return {"study": study.replace(changes or {}), "demand": demand}


def mixed_job(
    shared, folder, start="2013-01-01", changes=None, *, days=7, economic=True, cells=False, homes=20
):
    """The PV job's homes with 5 batteries, 8 water heaters, 6 heated houses and 8 cars.

    Two of the cars can give power back. With `cells`, half of the homes with no water heater
    have a fuel cell. With fewer `homes`, the first of those 20 are kept.
    """
    job, kept = pv_job(shared, folder, start, days=days), london_kw(shared).iloc[:, :homes]
    names, operation = job["demand"].columns, {"operation": "economic"} if economic else {}
    tables = {name: {} for name in names}
    for table, keys, chosen in (
        ("pv", {"file": {"path": Path(folder, "roof.csv"), "unit": "kW"}}, names[::2]),
        ("battery", {"capacity_kwh": 5.0, "power_kw": 2.5}, names[::4]),
        ("water_heater", {"preset": "ecocute"}, names[:8]),
        ("space_heating", {"preset": "japan_grade_5"}, names[2::3]),
        ("ev", {"kwh_per_year": 2200}, names[5:17:2]),
        ("ev", {"kwh_per_year": 2200, "discharge_kw": 3.0, "spare_kwh": 10, "wear_cost": 2}, names[[0, 18]]),
        ("fuel_cell", {"installed": True}, names[8::2] if cells else ()),
    ):
        for name in chosen:
            tables[name][table] = keys | operation
    common = {"homes": {name: tables[name] for name in kept}, "hot_water": {}, "weather.file": "greensboro"}
    return {"study": job["study"].replace(common).replace(changes or {}), "demand": kept}


def pv_job_variants(names):
    """Changes to the PV job, by name. The last two give every third home another tariff."""
    dearer = {"price": 20.0, "periods": [{"start": "07:00", "end": "23:00", "price": 33.0}]}
    flat = {"price": 26.0, "periods": [], "export_price": 4.0}
    return {
        "with cells": {f"homes.{name}.fuel_cell.operation": "economic" for name in names[::3]}
        | {"hot_water": {}},
        "2 to 8 kWh": {
            f"homes.{name}.battery.capacity_kwh": 2.0 + 1.5 * (index % 5)
            for index, name in enumerate(names[::2])
        },
        "ring of 4 neighbours": {"market.graph": "nearest", "market.neighbours": 4},
        "fee of 3": {"market.fee": 3.0},
        "feeder's cap": {"feeder": CAPPED_FEEDER},
        "a tenth dearer": {f"homes.{name}.tariff": dearer for name in names[::3]},
        "a flat tariff": {f"homes.{name}.tariff": flat for name in names[::3]},
    }


TOKYO_TIERS = {
    "tariff.price": 29.8,
    "tariff.periods": [],
    "tariff.tiers": [{"above_kwh": 120, "price": 36.4}, {"above_kwh": 300, "price": 40.49}],
}
# At this price of gas, a cell's power without its heat costs more than the first tier and less than the next.
TIERS_AROUND_THE_CELL = {
    "tariff.price": 20.0,
    "tariff.tiers": [{"above_kwh": 120, "price": 26.0}, {"above_kwh": 300, "price": 29.0}],
    "gas.price": 2.9,
}


def peak_charge(price=500.0, min_kw=2.5):
    return {"tariff.charges": [{"name": "capacity", "per": "kW", "price": price, "min_kw": min_kw}]}


def batteries_in_all(shared, start, changes, *, days, homes=4):
    """The first homes, each with an economic battery and half with PV, at a flat price and with no gas."""
    study = Study(
        start=start,
        days=days,
        demand={"unit": "kW"},
        fuel_cell_share=0.0,
        hot_water={"litres_per_day": 0.0},
        weather={"file": "greensboro"},
        pv_share=0.5,
        pv={"peak_kw": 5.0},
        battery={"capacity_kwh": 7.0, "operation": "economic"},
        tariff={"price": 24.0, "export_price": 5.0},
    )
    return {"study": study.replace(changes), "demand": london_kw(shared).iloc[:, :homes]}
