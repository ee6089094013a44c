"""The largest equal caps on the homes' flows that keep a feeder within its limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.feeder.network import network_of
from sofc_p2p.feeder.power_flow import PowerFlow, power_flow_of
from sofc_p2p.settings.feeder import FeederSettings
from sofc_p2p.settings.run import Run, once_per_run

_MARGIN = 2e-6
"""A cap that binds leaves the feeder at most this far inside its limit: in pu, or 0.002 points of loading."""
_PU_PER_PERCENT = 1e-3
_NARROWEST_KW = 1e-7
_MOST_FLOWS = 80
_MOST_ROUNDS = 20
_RISING_CAPS_KW = (8.0, 40.0, 200.0, 1000.0)


@dataclass(frozen=True)
class Caps:
    """Infinite where none is needed."""

    outflow_kw: float = math.inf
    inflow_kw: float = math.inf

    def applied(self, inflow_kw: Floats, firm_kw: Floats) -> Floats:
        """What flows into the homes under these caps. No cap cuts their `firm_kw`."""
        return np.maximum(np.minimum(inflow_kw, np.maximum(self.inflow_kw, firm_kw)), -self.outflow_kw)


class Operator:
    """Finds caps by AC flows. Its answers depend on no earlier one, so any process gives the same."""

    def __init__(self, flow: PowerFlow, limits: FeederSettings, is_radial: bool) -> None:
        self._flow, self._limits = flow, limits
        # On a radial net, what is safe for all homes at once is safe for some, and needs no power flow.
        self._safe = Caps(0.0, 0.0)
        if is_radial and limits.power_factor == 1:
            zeros = np.zeros(len(flow.home_places))
            self._safe = Caps(self._room(lambda kw: zeros - kw, zeros), self.inflow_for_all_kw())

    def inflow_for_all_kw(self) -> float:
        """The most that every home can draw at once, with no reactive power."""
        zeros = np.zeros(len(self._flow.home_places))
        return self._room(lambda kw: zeros + kw, zeros)

    def caps(self, least_kw: Floats, most_kw: Floats, firm_kw: Floats, kvar: Floats) -> Caps:
        """Safe for any inflows between `least_kw` and `most_kw`."""
        highest_out_kw = -least_kw.min()
        highest_in_kw = most_kw.max(initial=0, where=most_kw > firm_kw + _NARROWEST_KW)
        in_is_safe = most_kw.max() <= self._safe.inflow_kw

        @cache
        def outflow_cap_kw(in_kw: float) -> float:
            if highest_out_kw <= self._safe.outflow_kw:
                return math.inf
            return self._largest(
                lambda kw: Caps(kw, in_kw).applied(least_kw, firm_kw),
                kvar,
                self._safe.outflow_kw,
                highest_out_kw,
            )

        # Charging relieves exports and exports relieve charging, so each cap may tighten the other.
        in_kw = math.inf
        for _ in range(_MOST_ROUNDS):
            out_kw = outflow_cap_kw(in_kw)
            if in_is_safe or not highest_in_kw:
                break
            tighter_kw = self._largest(
                lambda kw, out_kw=out_kw: Caps(out_kw, kw).applied(most_kw, firm_kw),  # type: ignore[misc]
                kvar,
                0.0,
                min(highest_in_kw, in_kw),
            )
            if tighter_kw >= in_kw:
                break
            in_kw = tighter_kw
        return Caps(outflow_cap_kw(in_kw), in_kw)

    def for_surprises(
        self,
        caps: Caps,
        planned_kw: Floats,
        firm_kw: Floats,
        kvar: Floats,
        may_export: Bools,
        may_charge: Bools,
    ) -> Caps:
        """Caps where the forecasts ask for none, for homes whose flows may pass their forecasts.

        Each is safe if all those homes reach it at once, or else it is the largest flow that is planned.
        """
        out_kw, in_kw = caps.outflow_kw, caps.inflow_kw
        held_kw = caps.applied(planned_kw, firm_kw)
        if out_kw == math.inf and may_export.any():
            # The neighbours' loads would help, but the forecast of those may be as wrong.
            room_kw = self._room(lambda kw: np.where(may_export, -kw, np.minimum(held_kw, 0)), kvar)
            out_kw = max(room_kw, -held_kw.min())
        if in_kw == math.inf and may_charge.any():
            room_kw = self._room(lambda kw: np.where(may_charge, np.maximum(kw, firm_kw), held_kw), kvar)
            in_kw = max(room_kw, held_kw.max(initial=0, where=held_kw > firm_kw + _NARROWEST_KW))
        return Caps(out_kw, in_kw)

    def _room(self, inflows_kw: Callable[[float], Floats], kvar: Floats) -> float:
        """As `_largest`, for flows with no bound. Flows that diverge are slow, so it starts low."""
        for high_kw in _RISING_CAPS_KW:
            if (cap_kw := self._largest(inflows_kw, kvar, 0.0, high_kw)) < math.inf:
                return cap_kw
        return _RISING_CAPS_KW[-1]

    def _excess(self, inflow_kw: Floats, kvar: Floats) -> Floats | None:
        """How far each voltage and each loading, in each direction, is past its limit."""
        flow, limits = self._flow.solve(inflow_kw, kvar), self._limits
        if flow is None:
            return None
        loading, most = flow.loading_percent * _PU_PER_PERCENT, limits.max_loading_percent * _PU_PER_PERCENT
        voltage = flow.voltage_pu
        return np.concatenate(
            [
                voltage - limits.max_voltage_pu,
                limits.min_voltage_pu - voltage,
                loading - most,
                -loading - most,
            ]
        )

    def _largest(
        self, inflows_kw: Callable[[float], Floats], kvar: Floats, low_kw: float, high_kw: float
    ) -> float:
        """The largest cap at which `inflows_kw(cap)` is safe, or infinity if `high_kw` is.

        `low_kw` is a cap that is likely to be safe. What is past its limit even at 0 must not worsen.
        """
        at_high = self._excess(inflows_kw(high_kw), kvar)
        if at_high is not None and at_high.max() <= 0:
            return math.inf
        at_low = self._excess(inflows_kw(low_kw), kvar)
        if low_kw and (at_low is None or at_low.max() > 0):
            low_kw, at_low = 0.0, self._excess(inflows_kw(0.0), kvar)
        if at_low is None:  # the load alone is too much for the net
            return 0.0 if inflows_kw(high_kw).sum() > inflows_kw(0.0).sum() else math.inf
        allowed = np.where(at_low > 0, at_low + 2 * _MARGIN, 0.0)
        if at_high is not None and (at_high <= allowed).all():
            return math.inf

        # The secant method on each limit, inside a bracket. Every third late step halves the bracket.
        (before_kw, before), (last_kw, last) = (low_kw, at_low), (high_kw, at_high)
        for flows in range(_MOST_FLOWS):
            cap_kw = math.nan
            if before is not None and last is not None and (flows < 6 or flows % 3):
                slope = (last - before) / (last_kw - before_kw)
                rising = slope > 1e-12
                steps_kw = (allowed - _MARGIN / 2 - last)[rising] / slope[rising]
                cap_kw = last_kw + steps_kw.min(initial=math.inf)
            if not low_kw < cap_kw < high_kw:
                cap_kw = (low_kw + high_kw) / 2
            excess = self._excess(inflows_kw(cap_kw), kvar)
            worst = math.inf if excess is None else (excess - allowed).max()
            low_kw, high_kw = (cap_kw, high_kw) if worst <= 0 else (low_kw, cap_kw)
            if -_MARGIN <= worst <= 0 or high_kw - low_kw < _NARROWEST_KW:
                break
            if last is not None:
                before_kw, before = last_kw, last
            last_kw, last = cap_kw, excess
        return float(low_kw)


@once_per_run
def operator_of(run: Run) -> Operator:
    return Operator(power_flow_of(run), run.study.feeder, network_of(run).is_radial)
