"""The feeder's extremes, its steps past a limit, its losses and why power is curtailed."""

from collections import Counter

import numpy as np

from sofc_p2p.results.analysis.tallies.tally import Totals, of_community, with_sum
from sofc_p2p.results.store.stored import Block, StoredRun

_LOADINGS = ("line_loading_percent", "transformer_loading_percent")
_SUMS = (
    *("steps_over_voltage", "steps_under_voltage", "steps_overloaded", "steps_past_limit"),
    *("flows_not_converged", "feeder_losses_kwh"),
)
# A cap holds the feeder at its limit, which rounding must not turn into a step past it.
_VOLTAGE_SLACK_PU, _LOADING_SLACK_PERCENT = 1e-6, 1e-4


class Wires:
    """Steps with no flow, in an outage or where it did not converge, count in no extreme and no loss."""

    def __init__(self, run: StoredRun, case: str) -> None:
        self._run = run
        self._limits = run.study.feeder if run.study and run.has(case, "flow_converged") else None
        flow = ("voltage_pu", *_LOADINGS, "losses_kw", "flow_converged") if self._limits else ()
        for_price = ("price_curtailed_kw",) if run.has(case, "price_curtailed_kw") else ()
        self.series = ("outage", "curtailed_kw", *for_price, *flow)
        self._lowest_pu, self._highest_pu = np.full((2, len(run.homes)), np.nan)
        self._loadings = dict.fromkeys(_LOADINGS, np.nan)
        self._sums: Counter[str] = Counter()
        self._capped_kwh, self._for_price_kwh = np.zeros((2, len(run.homes)))

    def add(self, span: slice, block: Block) -> None:
        on_grid, hours = 1 - block["outage"], self._run.clock.step_hours
        forced_kw = block["curtailed_kw"]
        if "price_curtailed_kw" in block:
            forced_kw = forced_kw - block["price_curtailed_kw"]
            self._for_price_kwh += block["price_curtailed_kw"].sum(axis=0) * hours
        self._capped_kwh += np.einsum("t,th->h", on_grid, forced_kw) * hours
        if (limits := self._limits) is None:
            return
        voltage_pu = block["voltage_pu"]
        self._lowest_pu = np.fmin(self._lowest_pu, np.fmin.reduce(voltage_pu))
        self._highest_pu = np.fmax(self._highest_pu, np.fmax.reduce(voltage_pu))
        for name in _LOADINGS:
            self._loadings[name] = np.fmax.reduce(block[name], initial=self._loadings[name])
        over = (voltage_pu > limits.max_voltage_pu + _VOLTAGE_SLACK_PU).any(axis=1)
        under = (voltage_pu < limits.min_voltage_pu - _VOLTAGE_SLACK_PU).any(axis=1)
        loading = np.fmax(*(block[name] for name in _LOADINGS))
        overloaded = loading > limits.max_loading_percent + _LOADING_SLACK_PERCENT
        failed = on_grid * (1 - block["flow_converged"])
        by_step = (over, under, overloaded, over | under | overloaded, failed, block["losses_kw"] * hours)
        self._sums.update({name: np.nansum(each) for name, each in zip(_SUMS, by_step, strict=True)})

    def totals(self, earlier: Totals) -> Totals:
        sums = {name: self._sums.get(name, np.nan) for name in _SUMS}
        return {
            "min_voltage_pu": np.append(self._lowest_pu, np.fmin.reduce(self._lowest_pu)),
            "max_voltage_pu": np.append(self._highest_pu, np.fmax.reduce(self._highest_pu)),
            "capped_kwh": with_sum(self._capped_kwh),
            "price_curtailed_kwh": with_sum(self._for_price_kwh),
            **of_community(self._run, sums | {f"max_{name}": most for name, most in self._loadings.items()}),
        }
