"""Predictions of the coming step's load and generation."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.seeds import generator
from sofc_p2p.settings.home.forecast import ForecastSettings

_DEFAULT_ERROR = 0.2


class Forecaster:
    """Forecasts for several homes, each by its own method. Call `predict` once a step, in order."""

    def __init__(self, settings: Sequence[ForecastSettings], clock: Clock, seed: int) -> None:
        self._clock = clock
        methods = column(settings, lambda each: each.method)
        self._homes = {str(method): methods == method for method in np.unique(methods) if method != "perfect"}
        # Log-normal factors with mean 1 keep the forecast unbiased and never negative.
        errors = np.array([_DEFAULT_ERROR if each.error is None else each.error for each in settings])
        self._sigma = np.sqrt(np.log1p(errors**2))
        self._random = generator(seed, "forecast")
        longest_day_steps = clock.steps_in(26 / 24) + 1
        self._past: deque[Floats] = deque(maxlen=longest_day_steps if "yesterday" in self._homes else 1)

    def predict(self, step: int, actual_kw: Floats, external_net_kw: Floats) -> Floats:
        """Forecast `actual_kw`, whose rows are load and generation. NaN where there is no basis yet."""
        if not self._homes:
            return actual_kw
        forecast_kw = actual_kw.copy()
        for method, homes in self._homes.items():
            if method == "noisy":
                noise = self._random.standard_normal(actual_kw.shape[::-1]).T
                predicted_kw = actual_kw * np.exp(self._sigma * noise - self._sigma**2 / 2)
            elif method == "external":
                predicted_kw = np.maximum([external_net_kw, -external_net_kw], 0)
            elif not self._past:
                predicted_kw = np.full_like(actual_kw, np.nan)
            else:
                predicted_kw = self._past[-self._steps_back(step, method)]
            forecast_kw[:, homes] = predicted_kw[:, homes]
        self._past.append(actual_kw)
        return forecast_kw

    def _steps_back(self, step: int, method: str) -> int:
        """Yesterday is by the local clock, and falls back on persistence during the first day."""
        if method == "persistence":
            return 1
        now = Clock(self._clock.utc(step), self._clock.step_seconds, self._clock.zone)
        steps = -now.steps_in(-1)
        return steps if 0 < steps <= len(self._past) else 1
