"""Users' forecasters, given as plain functions, as one mosaik simulator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta
from numpy.typing import ArrayLike

from sofc_p2p.controller.economic.forecasts import HORIZON_DAYS
from sofc_p2p.controller.forecast import as_load_and_generation
from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.cosim.user_function import UserFunction

_LARGEST_KW = 1e9


@dataclass(frozen=True, kw_only=True)
class Past:
    """What one home has measured before a step. Each array has a value for each step so far."""

    home: str
    step: int
    """The first step to forecast, counted from 0."""
    time: datetime
    """The local time at which that step begins."""
    steps_ahead: int
    """The steps in 48 hours."""
    demand_kw: Floats
    generation_kw: Floats

    @property
    def net_kw(self) -> Floats:
        """Demand less generation."""
        return self.demand_kw - self.generation_kw


ForecasterFunction = Callable[[Past], ArrayLike | None]


class FunctionForecasters(HomeSimulator):
    """Calls each chosen home's function once a step, in the order of the homes, and checks its answer."""

    INPUTS = (Attribute("controller_record", "The controller's record of the last step."),)
    OUTPUTS = (
        Attribute("outlook", "The homes that have a function, and their demand and generation ahead."),
    )

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        function_by_home: Mapping[str, ForecasterFunction],
        **options: Any,
    ) -> Meta:
        """`function_by_home` may grow until the run begins."""
        self._function_by_home = function_by_home
        return super().init(sid, time_resolution, **options)

    def prepare(self) -> None:
        self._served = [home for home, name in enumerate(self.homes) if name in self._function_by_home]
        self._forecasters = {
            name: UserFunction("forecaster", function, self.clock)
            for name, function in self._function_by_home.items()
        }
        self._steps_ahead = HORIZON_DAYS * self.run.steps_per_day
        self._past_kw = np.zeros((len(self._served), 2, self.steps))

    def advance(self, step: int) -> None:
        if step:
            (last,) = self.received_for_all("controller_record").values()
            storage_kw = np.broadcast_to(last["battery_kw"], len(self.homes))  # that of other simulators
            last_kw = np.array([last["demand_kw"], last["generation_kw"]])
            last_kw = last_kw + as_load_and_generation(-storage_kw)
            self._past_kw[:, :, step - 1] = last_kw[:, self._served].T
        past_kw, time = self._past_kw[:, :, :step], self.clock.local(step)
        past_kw.flags.writeable = False
        ahead_kw = np.full((2, min(self._steps_ahead, self.steps - step), len(self.homes)), np.nan)
        for home, (demand_kw, generation_kw) in zip(self._served, past_kw, strict=True):
            past = Past(
                home=self.homes[home],
                step=step,
                time=time,
                steps_ahead=self._steps_ahead,
                demand_kw=demand_kw,
                generation_kw=generation_kw,
            )
            ahead_kw[:, :, home] = self._ask(past, ahead_kw.shape[1])
        self.outputs = {"outlook": {"homes": self._served, "kw": ahead_kw}}

    def _ask(self, past: Past, needed_steps: int) -> Floats | float:
        """The rows are demand and generation. NaN stands for no forecast."""
        forecaster = self._forecasters[past.home]
        answer = forecaster.call(past.step, past.home, past)
        if answer is None:
            return np.nan
        try:
            kw = np.asarray(answer)
        except (TypeError, ValueError):
            kw = np.array(None)
        if problem := _problem_with(answer, kw, needed_steps, past.steps_ahead):
            raise forecaster.fault(past.step, past.home, problem)
        kw = kw[..., :needed_steps].astype(float)
        return kw if kw.ndim == 2 else as_load_and_generation(kw)


def _problem_with(answer: Any, kw: np.ndarray, needed_steps: int, steps_ahead: int) -> str | None:
    """An answer may stop where the run does. A longer one than was asked for is likely in other steps."""
    remedy = (
        f"return {steps_ahead} values of demand less generation in kW, one for each step of the next 48 "
        "hours, or a pair of such lists with demand and generation apart"
    )
    if kw.dtype.kind not in "fiu" or not kw.ndim:
        return f"returned {' '.join(repr(answer).split()):.40}; {remedy}"
    if kw.shape[:-1] not in ((), (2,)) or not needed_steps <= kw.shape[-1] <= steps_ahead:
        return f"returned the shape {kw.shape}; {remedy}"
    used_kw = kw[..., :needed_steps]
    if not (usable := np.abs(used_kw) <= _LARGEST_KW).all():
        return f"returned {used_kw[~usable][0]} kW; give finite powers, or None while there is no forecast"
    if kw.ndim == 2 and used_kw.min() < 0:
        return f"returned {used_kw.min():g} kW in a pair; give demand and generation both as positive"
    return None
