"""CityLearn's half of learning.py, which runs it in CityLearn's own environment and reads the last line.

CityLearn's package holds no data, and it must not download any here. So this writes a data set in its format
from the load and PV of its own 2022 challenge. Weather and prices are constants, which no device here uses.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from citylearn.citylearn import CityLearnEnv

WEATHER = (
    "outdoor_dry_bulb_temperature",
    "outdoor_relative_humidity",
    "diffuse_solar_irradiance",
    "direct_solar_irradiance",
)
AHEAD = ("", "_predicted_1", "_predicted_2", "_predicted_3")
# As many as MarketEnv has. The challenge itself has more.
OBSERVATIONS = (
    *("month", "day_type", "hour", "non_shiftable_load", "solar_generation"),
    *("electrical_storage_soc", "net_electricity_consumption"),
    *(f"electricity_pricing{ahead}" for ahead in AHEAD),
    *WEATHER,
)


def write_data_set(load_kw, pv_kw, folder, capacity_kwh, power_kw):
    """Return its schema."""
    hours = load_kw.index
    weather = {name + ahead: 20.0 for name in WEATHER for ahead in AHEAD}
    pd.DataFrame(weather, hours).to_csv(folder / "weather.csv", index=False)
    prices = {f"electricity_pricing{ahead}": 0.22 for ahead in AHEAD}
    pd.DataFrame(prices, hours).to_csv(folder / "pricing.csv", index=False)
    buildings = {}
    for name in load_kw:
        columns = {
            "month": hours.month,
            "hour": hours.hour + 1,
            "day_type": hours.dayofweek + 1,
            "indoor_dry_bulb_temperature": 20.0,
            "non_shiftable_load": load_kw[name],
            "solar_generation": 1000 * pv_kw[name],  # in W for each kW of the 1 kW below
            **dict.fromkeys(("dhw_demand", "cooling_demand", "heating_demand"), 0.0),
        }
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
        battery = {"capacity": capacity_kwh, "nominal_power": power_kw, "efficiency": 0.9}
        buildings[name] = {
            "include": True,
            "energy_simulation": f"{name}.csv",
            "weather": "weather.csv",
            "pricing": "pricing.csv",
            "electrical_storage": {"type": "citylearn.energy_model.Battery", "attributes": battery},
            "pv": {"type": "citylearn.energy_model.PV", "attributes": {"nominal_power": 1.0}},
        }
    return {
        "random_seed": 0,
        "root_directory": str(folder),
        "central_agent": False,
        "simulation_start_time_step": 0,
        "simulation_end_time_step": len(hours) - 1,
        "seconds_per_time_step": 3600,
        "observations": {name: {"active": True, "shared_in_central_agent": False} for name in OBSERVATIONS},
        "actions": {"electrical_storage": {"active": True}},
        "reward_function": {"type": "citylearn.reward_function.RewardFunction", "attributes": None},
        "buildings": buildings,
    }


def steps_per_second(env):
    env.reset()
    random, seconds = np.random.default_rng(0), []
    while not env.terminated:
        actions = random.uniform(-1, 1, (len(env.buildings), 1)).tolist()
        start = time.perf_counter()
        env.step(actions)
        seconds.append(time.perf_counter() - start)
    assert all(building.electrical_storage.soc.max() > 0.5 for building in env.buildings), "idle batteries"
    return (len(seconds) - 1) / sum(seconds[:-1])  # the last step may also sum up the episode


if __name__ == "__main__":
    load_file, pv_file, folder, steps, capacity_kwh, power_kw = sys.argv[1:]
    load_kw, pv_kw = (
        pd.read_csv(file, index_col=0, parse_dates=True, nrows=int(steps)) for file in (load_file, pv_file)
    )
    schema = write_data_set(load_kw, pv_kw, Path(folder), float(capacity_kwh), float(power_kw))
    print(json.dumps(steps_per_second(CityLearnEnv(schema, offline=True))))
