"""Predictions of the coming step's load and generation."""

from collections import deque

import numpy as np

from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.seeds import generator_of_home
from sofc_p2p.settings.run import Run, unsure_homes

_DEFAULT_ERROR = 0.2
_NOISE_BLOCK_STEPS = 96  # a draw for each home in each step would be slow


def as_load_and_generation(net_kw: Floats) -> Floats:
    """Two rows, both positive, whose difference is `net_kw`."""
    return np.maximum([net_kw, -net_kw], 0)


class Forecaster:
    """Forecasts for several homes, each by its own method. Call `predict` once a step, in order."""

    def __init__(self, run: Run) -> None:
        self._clock = clock = run.clock
        settings = [home.forecast for home in run.homes]
        methods = np.where(unsure_homes(run), column(settings, lambda each: each.method), "perfect")
        self._homes = {str(method): methods == method for method in np.unique(methods) if method != "perfect"}
        # Log-normal factors with mean 1 keep the forecast unbiased and never negative.
        errors = np.array([_DEFAULT_ERROR if each.error is None else each.error for each in settings])
        self._sigma = np.sqrt(np.log1p(errors**2))
        self._noisy = np.flatnonzero(methods == "noisy").tolist()
        self._random = [
            generator_of_home(run.study.seed, "forecast", run.names[home]) for home in self._noisy
        ]
        self._noise = np.zeros((_NOISE_BLOCK_STEPS if self._random else 0, 2, len(settings)))
        longest_day_steps = clock.steps_in(26 / 24) + 1
        self._past: deque[Floats] = deque(maxlen=longest_day_steps if "yesterday" in self._homes else 1)

    def predict(self, step: int, actual_kw: Floats, external_kw: Floats) -> Floats:
        """Forecast `actual_kw`, whose rows are load and generation. NaN where there is no basis yet."""
        if not self._homes:
            return actual_kw
        forecast_kw = actual_kw.copy()
        for method, homes in self._homes.items():
            if method == "noisy":
                predicted_kw = actual_kw * np.exp(self._sigma * self._noise_in(step) - self._sigma**2 / 2)
            elif method == "external":
                predicted_kw = external_kw
            elif not self._past:
                predicted_kw = np.full_like(actual_kw, np.nan)
            else:
                predicted_kw = self._past[-self._steps_back(step, method)]
            forecast_kw[:, homes] = predicted_kw[:, homes]
        self._past.append(actual_kw)
        return forecast_kw

    def _noise_in(self, step: int) -> Floats:
        """Each home draws its own, so that no other home's place or presence changes it."""
        if step % _NOISE_BLOCK_STEPS == 0:
            for home, random in zip(self._noisy, self._random, strict=True):
                self._noise[:, :, home] = random.standard_normal((_NOISE_BLOCK_STEPS, 2))
        return self._noise[step % _NOISE_BLOCK_STEPS]

    def _steps_back(self, step: int, method: str) -> int:
        """Yesterday is by the local clock, and falls back on persistence during the first day."""
        if method == "persistence":
            return 1
        now = Clock(self._clock.utc(step), self._clock.step_seconds, self._clock.zone)
        steps = -now.steps_in(-1)
        return steps if 0 < steps <= len(self._past) else 1
