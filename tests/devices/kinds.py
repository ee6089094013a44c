"""Kinds of device as users would write them, and a small street on which to try any kind."""

import runpy
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from sofc_p2p import Study, run_study
from sofc_p2p.devices import Corner, Description, Device, DeviceSettings, Outcome, Store, registry
from tests.helpers import demand_frame

with patch.object(registry, "_own_kinds", {}):
    PoolPump = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_device.py"))["PoolPump"]


class Flywheel(Device):
    """A store that loses on the way in, on the way out and by the hour, and that wears."""

    name, label, is_load = "flywheel", "Flywheel", False

    class Settings(DeviceSettings):
        power_kw: float = 1.5

    def first_level(self):
        return 1.0

    def describe(self, steps):
        kw = self.setting("power_kw")
        corners = [
            Corner(output_kw=-kw, inflow=0.9 * kw),
            Corner(output_kw=0.0),
            Corner(output_kw=kw, inflow=-kw / 0.95, cost=0.5 * kw),
        ]
        return Description(Store(highest=5.0, kept_share=0.99**self.step_hours), corners)

    def rule(self, step, level):
        """It charges before noon, and gives after."""
        return np.where(self.hour_of_day(range(step, step + 1)) < 12, -1, 1) * self.setting("power_kw")


class Generator(Device):
    """A gas engine with no store. Its gas rises on a curve, of which the corners are four points."""

    name, label, is_load = "generator", "Gas generator", False

    def gas_mj(self, output_kw):
        return 10 * output_kw + 1.5 * output_kw**2

    def describe(self, steps):
        corners = [Corner(output_kw=kw, gas_mj=self.gas_mj(kw), cost=kw) for kw in (0.0, 0.4, 0.8, 1.2)]
        return Description(Store(highest=0.0), corners)

    def rule(self, step, level):
        return 0.5

    def advance(self, step, level, wanted_kw):
        output_kw, hours = np.clip(wanted_kw, 0, 1.2), self.step_hours
        return Outcome(
            output_kw=output_kw, level=0, gas_mj=self.gas_mj(output_kw) * hours, cost=output_kw * hours
        )


OWN_KINDS = (PoolPump, Flywheel, Generator)

HOURS = np.arange(48) % 24
LOAD_KW = np.random.default_rng(0).uniform(0.1, 0.5, (48, 4)) * (1 + 2 * (HOURS >= 17))[:, None]
SUN_KW = 3 * np.sin(np.pi * (HOURS - 5.5) / 13).clip(0)
DEMAND = demand_frame(LOAD_KW, minutes=60)


def street(folder):
    """Two days of four homes with no device. Homes a and b have PV, and the night is cheap."""
    pd.Series(SUN_KW, DEMAND.index.rename("time"), name="pv_kw").to_csv(folder / "pv.csv")
    return {
        "step_minutes": 60,
        "fuel_cell": {"installed": False},
        "hot_water": {"litres_per_day": 0},
        "tariff": {
            "price": 35,
            "export_price": 5,
            "periods": [{"start": "01:00", "end": "05:00", "price": 14}],
        },
        "gas": {"price": 2.0},
        "market": {"method": "central"},
        "homes": {name: {"pv": {"file": str(folder / "pv.csv")}} for name in "ab"},
    }


def run_street(folder, changes):
    """`changes` has dotted keys."""
    return run_study(street_with(folder, changes), out=folder / "run.h5", demand=DEMAND)


def street_with(folder, changes):
    return Study(**street(folder)).replace(changes)
