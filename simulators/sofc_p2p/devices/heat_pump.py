"""The outdoor air, and the efficiency of the heat pumps that draw on it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.devices.inputs import Columns, kept_input, mean_of_past_days
from sofc_p2p.readers.series.step_values import files_of
from sofc_p2p.settings.home.heat_pump import CopRows
from sofc_p2p.settings.run import Run

_STAFFELL_LIFT_K = (15, 60)


def staffell_cop(outdoor_c: Floats, flow_c: float) -> Floats:
    """The COP of an air-source heat pump that heats water to `flow_c`.

    From Staffell et al. (2012), doi:10.1039/C2EE22653G. Outside the range of their fit, it is held constant.
    """
    lift_k = np.clip(flow_c - outdoor_c, *_STAFFELL_LIFT_K)
    return 6.81 - 0.121 * lift_k + 0.00063 * lift_k**2


class HeatPumps:
    """Each home's COP: a number, rows of outdoor temperature and COP, or None for Staffell's curve."""

    def __init__(self, cops: Sequence[float | CopRows | None], flow_c: Sequence[float] | None = None) -> None:
        homes_by_curve: dict[tuple[Any, Any], list[int]] = {}
        for home, cop in enumerate(cops):
            flow = flow_c[home] if cop is None and flow_c is not None else None
            homes_by_curve.setdefault((cop, flow), []).append(home)
        self._curves = [(_curve(*key), np.array(homes)) for key, homes in homes_by_curve.items()]
        self._count = len(cops)

    def cop(self, outdoor_c: Floats) -> Floats:
        """The shape is (step, home). `outdoor_c` may have one column for all homes."""
        cop = np.empty((len(outdoor_c), self._count))
        for curve, homes in self._curves:
            cop[:, homes] = curve(outdoor_c if outdoor_c.shape[1] == 1 else outdoor_c[:, homes])
        return cop


def _curve(cop: float | CopRows | None, flow_c: float) -> Callable[[Floats], Floats]:
    if cop is None:
        return lambda outdoor_c: staffell_cop(outdoor_c, flow_c)
    rows = np.array(cop if isinstance(cop, tuple) else [(0, cop)], dtype=float)
    return lambda outdoor_c: np.interp(outdoor_c, *rows.T)


class Outdoors:
    """The weather in each step of a run. Its series have the shape (step, 1), which serves all homes."""

    def __init__(self, run: Run, wanted_by: str) -> None:
        columns = kept_input(run, "weather", lambda: _read_weather(run, wanted_by))
        self.outdoor_c, self.ghi_w_m2 = (columns[name][:, None] for name in ("outdoor_c", "ghi_w_m2"))
        self.coldest_c = float(columns["coldest_c"])
        """The coldest hour of the whole weather file."""
        self._day = run.steps_per_day

    def expected(self, steps: range, perfect: Bools) -> tuple[Floats, Floats]:
        """The temperature and the irradiance that each home expects, when the first of `steps` begins.

        Without `perfect` forecasts that is yesterday's weather. On the first day it is the present
        temperature, and no sun.
        """
        outdoor_c, ghi_w_m2 = (each[steps.start : steps.stop] for each in (self.outdoor_c, self.ghi_w_m2))
        if perfect.all():
            return outdoor_c, ghi_w_m2
        usual_c = mean_of_past_days(self.outdoor_c, steps, self._day, 1, outdoor_c[0])
        usual_w_m2 = mean_of_past_days(self.ghi_w_m2, steps, self._day, 1, np.zeros(1))
        return np.where(perfect, outdoor_c, usual_c), np.where(perfect, ghi_w_m2, usual_w_m2)


def _read_weather(run: Run, wanted_by: str) -> Columns:
    from sofc_p2p.readers.weather.outdoors import read_outdoors  # it brings in pandas

    heating = (home.space_heating for home in run.homes)
    needs_sun = any(each.present and each.figure("solar_aperture_m2") for each in heating)
    read = read_outdoors(run, wanted_by, needs_sun)
    files_of(run).warnings += read.warnings
    return {"outdoor_c": read.outdoor_c, "ghi_w_m2": read.ghi_w_m2, "coldest_c": np.array(read.coldest_c)}
