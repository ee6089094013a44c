"""What the built-in loads share: a store that fills as power is drawn, and a need that comes first."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.devices.description import Corner, Description, Outcome
from sofc_p2p.devices.device import Device
from sofc_p2p.devices.tranches import Situation, Tranches
from sofc_p2p.settings.run import Run, perfect_homes

ROUNDING = 1e-9
"""A lack below this, in a store's unit, is none."""
_BLOCK_VALUES = 50_000
_BELOW_BACKUP = 0.995
_LEAST_OUTAGE_BID_SHARE = 0.002  # above nothing, so that it takes a neighbour's surplus


class Step(NamedTuple):
    """One step of a load's description. The last four have the shape (segment, home)."""

    kept_share: Floats
    draw: Floats
    lowest: Floats
    highest: Floats
    start_kw: Floats
    start_gain: Floats
    """The output at which a segment begins, and what the store gains in the step at that output."""
    width_kw: Floats
    kw_per_gain: Floats
    """The rise in output for each unit less that the store gains."""

    def carried(self, level: Floats) -> Floats:
        """The level at the end of the step, if no power flows."""
        return self.kept_share * level - self.draw

    def output_for(self, gain: Floats) -> Floats:
        """The output at which the store gains this much, or the nearest that the converter has."""
        passed_kw = np.minimum(np.maximum((self.start_gain - gain) * self.kw_per_gain, 0), self.width_kw)
        return self.start_kw[0] + passed_kw.sum(axis=0)

    def gain_at(self, output_kw: Floats) -> Floats:
        passed_kw = np.minimum(np.maximum(output_kw - self.start_kw, 0), self.width_kw)
        return self.start_gain[0] - (passed_kw / self.kw_per_gain).sum(axis=0)

    def output_range_kw(self, carried: Floats) -> tuple[Floats, Floats]:
        """The output that fills the store, and the one that just meets the need."""
        return self.output_for(np.maximum(self.highest - carried, 0)), self.output_for(self.lowest - carried)


def steps_of(described: Description, hours: float) -> list[Step]:
    """Each step of a filled description whose inflow falls as its output rises."""
    store = described.store
    output_kw, inflow = (described.table(figure).swapaxes(0, 1) for figure in ("output_kw", "inflow"))
    width_kw, fall = np.diff(output_kw, axis=1), -np.diff(inflow, axis=1) * hours
    kw_per_gain = np.divide(width_kw, fall, out=np.ones(fall.shape), where=fall > 0)
    segments = output_kw[:, :-1], inflow[:, :-1] * hours, width_kw, kw_per_gain
    return list(map(Step, store.kept_share, store.draw, store.lowest, store.highest, *segments))


class Load(Device):
    """A kind writes `describe`, `expected`, `target_level` and `outcome`. Its store starts at the level 0."""

    economic_orders = (2, 0)

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[Any]) -> None:
        super().__init__(run, slot, homes, settings)
        self.home_settings = [run.homes[home] for home in homes]
        self.perfect: Bools = perfect_homes(run)[homes]
        """The homes that know the weather, their draws and their sessions ahead."""
        self._all_perfect = bool(self.perfect.all())
        self._block_steps = max(min(_BLOCK_VALUES // len(homes), 2 * run.steps_per_day), 1)
        self._block = range(0)
        self._targets: Floats | None = None

    @classmethod
    def role(cls) -> str:
        return cls.name

    def target_level(self, steps: range, described: Description) -> Floats:
        """The level that its rule aims at for the end of each of these steps, which are `described`."""
        raise NotImplementedError

    def outcome(self, step: int, level: Floats, output_kw: Floats, gain: Floats) -> Outcome:
        """What comes of a step in which the converter adds `gain` to the store. It is within `_block`."""
        raise NotImplementedError

    def at(self, step: int) -> Step:
        """Steps are described a `_block` at a time, which is far quicker than one by one."""
        if step not in self._block:
            self._block = range(step, min(step + self._block_steps, self.run.steps))
            self._described = self.described(self._block)
            self._steps, self._targets = steps_of(self._described, self.step_hours), None
        return self._steps[step - self._block.start]

    def rule(self, step: int, level: Floats) -> Floats:
        now = self.at(step)
        if self._targets is None:
            self._targets = self.target_level(self._block, self._described)
        return _towards(now, self._targets[step - self._block.start], level)

    def advance(self, step: int, level: Floats, wanted_kw: Floats) -> Outcome:
        """The offers see to its need, so that here only an outage leaves one unmet."""
        now = self.at(step)
        low_kw, high_kw = now.output_range_kw(now.carried(level))
        output_kw = np.minimum(np.maximum(wanted_kw, low_kw), np.maximum(high_kw, 0))
        output_kw[np.abs(output_kw) < 1e-12] = 0.0
        return self.outcome(step, level, output_kw, now.gain_at(output_kw) * (output_kw != 0))

    def reach_kw(self, now: Situation) -> tuple[Floats, Floats] | None:
        """A plan on forecasts may misjudge the step's need, which the device itself knows."""
        if self._all_perfect:
            return None
        step = self.at(now.step)
        low_kw, high_kw = step.output_range_kw(step.carried(now.feedback[self.level_attr()][self.homes]))
        return low_kw, np.maximum(high_kw, 0) if now.is_outage else high_kw

    def offer(self, now: Situation, others: Sequence[Tranches]) -> Tranches:
        """What its rule draws beyond its need can wait, but only for the feeder's cap or in an outage."""
        level, step = now.feedback[self.level_attr()], self.at(now.step)
        output_kw = self.rule(now.step, level)
        needed_kw = -np.minimum(step.output_for(step.lowest - step.carried(level)), 0)
        spare_kw = np.maximum(-output_kw - needed_kw, 0)
        if now.backup_cost is None:
            never = np.full((len(level), 1), np.inf)
            offer = Tranches.by_cost(output_kw, spare_kw[:, None], now.prices.buy[:, None], needed_kw)
            return offer._replace(rank=never)
        # What can wait takes the generators' power, but does not empty a battery.
        spare_bid = np.maximum(_BELOW_BACKUP * now.backup_cost, _LEAST_OUTAGE_BID_SHARE * now.prices.buy)
        cost = np.column_stack([np.minimum(spare_bid, now.shed_price), now.shed_price])
        return Tranches.by_cost(output_kw, np.column_stack([spare_kw, needed_kw]), cost, needed_kw)

    def expected_by_rule(self, steps: range, level: Floats) -> list[Corner]:
        described, outputs_kw = self.expected(steps), []
        targets = self.target_level(steps, described)
        for step, target in zip(steps_of(described, self.step_hours), targets, strict=True):
            outputs_kw.append(_towards(step, target, level))
            reached = step.carried(level) + step.gain_at(outputs_kw[-1])
            level = np.minimum(np.maximum(reached, step.lowest), step.highest)
        return [Corner(output_kw=np.array(outputs_kw))]

    def orders_by_rule(self, outages: bool) -> tuple[int, int]:
        return 2 * outages, 2 * outages


def _towards(step: Step, target: Floats, level: Floats) -> Floats:
    """The output that brings the store to `target`. A rule gives no power back."""
    return np.minimum(step.output_for(target - step.carried(level)), 0)
