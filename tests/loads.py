"""Small inputs for studies with water heaters, heated buildings and cars."""

import numpy as np
import pandas as pd

from sofc_p2p import Study
from sofc_p2p.devices.registry import devices_of
from sofc_p2p.study.plan import plan_study

START = "2024-01-01"
ECONOMIC = {"operation": "economic"}
CHEAP_NIGHTS = {"price": 35, "export_price": 5, "periods": [{"start": "01:00", "end": "05:00", "price": 14}]}
HOUSE = {"heat_loss_w_per_k": 200, "capacity_kwh_per_k": 4, "heat_kw": 6, "cop": 3}
LACKS = ("hot_water_unmet_mj", "cold_degree_hours", "ev_unmet_kwh")


def study_with(changes):
    """Homes with no fuel cell, which use no hot water. `changes` has dotted keys."""
    return Study(fuel_cell={"installed": False}, hot_water={"litres_per_day": 0}).replace(changes)


def series_file(path, columns, start=START, minutes=60):
    table = pd.DataFrame(columns)
    table.index = pd.date_range(start, periods=len(table), freq=f"{minutes}min", name="time")
    table.to_csv(path)
    return str(path)


def weather(folder, outdoor_c, ghi=0.0, start=START, minutes=60):
    columns = {"temp_air": np.asarray(outdoor_c, dtype=float), "ghi": ghi}
    return {"file": series_file(folder / "weather.csv", columns, start, minutes)}


def winter_days(days):
    """The temperature and the irradiance of each hour."""
    hours = np.arange(24 * days)
    sun = np.sin(np.pi * (hours % 24 - 6.5) / 10).clip(0)
    return 3 - 4 * np.cos(2 * np.pi * (hours - 3) / 24) - hours // 24, 450 * sun


def sessions(folder, rows, name="sessions.csv", start=START):
    """From rows of the arrival and the departure, in hours since `start`, and the kWh."""
    arrival_h, departure_h, kwh = np.array(rows, dtype=float).T
    times = (
        pd.Timestamp(start) + pd.to_timedelta(hours, "h").round("s") for hours in (arrival_h, departure_h)
    )
    pd.DataFrame(dict(zip(("in", "out"), times, strict=True)) | {"kWh": kwh}).to_csv(
        folder / name, index=False, date_format="%Y-%m-%d %H:%M:%S"
    )
    return {"path": str(folder / name), "arrival": "in", "departure": "out", "energy": "kWh"}


def outage(first_hour, last_hour):
    start, end = (pd.Timestamp(START) + pd.Timedelta(hours=hour) for hour in (first_hour, last_hour))
    return {"grid.outages": [{"start": start.isoformat(), "end": end.isoformat()}]}


def japan_weather(shared):
    return {
        "file": shared / "weather" / "japan_region_6.csv",
        "latitude": 34.7,
        "longitude": 134.0,
        "stamps": "middle",
        "columns": {
            "month": "月",
            "day": "日",
            "hour": "時",
            "temp_air": "外気温",
            "dni": "法線面直達日射量",
            "dhi": "水平面天空日射量",
        },
    }


def outcomes_by_rule(study, name):
    """One kind of device in every step of a study. Without mosaik, a year takes under a second."""
    run = plan_study(study).run
    device = next(each for each in devices_of(run) if each.name == name)
    outcomes, level = [], device.start_level
    for step in range(run.steps):
        outcomes.append(device.advance(step, level, device.rule(step, level)))
        level = outcomes[-1].level
    return outcomes
