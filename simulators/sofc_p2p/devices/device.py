"""The contract that every kind of device fulfils."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints, column
from sofc_p2p.devices.description import Corner, Description, Numbers, Outcome, described_step
from sofc_p2p.devices.records import Records
from sofc_p2p.devices.tranches import Situation, Tranches
from sofc_p2p.settings.home.device import DeviceSettings, OperatedEquipment
from sofc_p2p.settings.run import Run


class Device:
    """One kind of device, in all the homes that have it. Every array has a value for each of those homes.

    To write your own, set the class attributes from `name` to `Settings`, write `describe` and `rule`, and
    decorate the class with `register`. It must keep nothing from one step to the next, as the two cases of
    a study share it. docs/devices.md has an example.
    """

    name: ClassVar[str]
    """A plain word, as `pool_pump`. It names the settings table, the datasets and the attributes."""
    label: ClassVar[str]
    """What the report calls it, as `Pool pump`."""
    unit: ClassVar[str] = "kWh"
    """The unit of its store's level."""
    is_load: ClassVar[bool] = True
    """Whether it serves a need of the home, so that its power counts as load. A battery is no load."""
    Settings: ClassVar[type[OperatedEquipment]] = DeviceSettings
    """The keys of its table."""

    def describe(self, steps: range) -> Description:
        """State the store and the converter in these steps, which are numbered from the run's start."""
        raise NotImplementedError

    def rule(self, step: int, level: Floats) -> Numbers:
        """The output in kW that it wants where it is not `economic`. A negative output draws power."""
        raise NotImplementedError

    def first_level(self) -> Numbers:
        """The store's level when the run begins."""
        return 0.0

    def advance(self, step: int, level: Floats, wanted_kw: Floats) -> Outcome:
        """Take one step. By default it follows the description; override it to use true curves."""
        return described_step(self.described(range(step, step + 1)), level, wanted_kw, self.step_hours)

    def setting(self, key: str) -> np.ndarray:
        """The value of one key of its table, for each home."""
        if key not in self._values_by_key:
            self._values_by_key[key] = column(self.settings, lambda each: getattr(each, key))
        return self._values_by_key[key]

    def hour_of_day(self, steps: range) -> Floats:
        """The local time at which each step begins, in hours. Its shape (step, 1) serves all homes."""
        return np.array([[self.clock.minute_of_day(step) / 60] for step in steps])

    # All that follows is between the package and its built-in devices, and may change.

    output_attr: ClassVar[str] = "device[kW]"
    """The attribute on which the home's meter takes its output."""
    follows_net_load: ClassVar[bool] = False
    """Whether its rule answers to the load that the home's other devices leave. It then offers last."""
    economic_orders: tuple[int, int] = (2, 2)
    """How many orders an `economic` one has between the grid's prices, for drawing and for giving."""
    planned_worths: ClassVar[int] = 48
    """How many worths of its store's content a plan tells apart."""

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[Any]) -> None:
        self.run, self.clock, self.step_hours = run, run.clock, run.clock.step_hours
        self.slot = slot
        """Its number in the merit order."""
        self.homes = homes
        """The positions of its homes among all."""
        self.settings = settings
        self._values_by_key: dict[str, np.ndarray] = {}
        self.economic: Bools = self.setting("is_economic")

    @classmethod
    def role(cls) -> str:
        """The name of its simulator within a community."""
        return f"device-{cls.name}"

    @classmethod
    def level_attr(cls) -> str:
        return f"{cls.name}[{cls.unit}]"

    @classmethod
    def labels(cls) -> tuple[str, str, str, bool]:
        """The first four fields of its records."""
        return cls.name, cls.label, cls.unit, cls.is_load

    @classmethod
    def records(cls) -> Records:
        return Records.usual(*cls.labels())

    @classmethod
    def serves(cls, settings: Any) -> bool:
        """Whether a home with these settings takes part in the kind's simulator."""
        return bool(settings.present)

    @classmethod
    def prices_by_key(cls, settings: Any) -> Mapping[str, float | None]:
        """The price of one home's device, under the key that is missing where it is None."""
        return {"equipment_price": settings.equipment_price}

    def described(self, steps: range) -> Description:
        """The description, with every number as an array of the shape (step, home)."""
        return self.describe(steps).filled(len(steps), len(self.homes))

    def expected(self, steps: range) -> Description:
        """The description as its homes foresee it when the first of these steps begins, filled."""
        return self.described(steps)

    def surprised(self, step: int) -> Bools:
        """The homes that learn something in this step for which they must plan anew."""
        return np.zeros(len(self.homes), dtype=bool)

    def missed_draw(self, steps: range, unmet: Floats) -> Floats:
        """The part of the described draw that a run left out, given the unmet need that it recorded."""
        return unmet

    @cached_property
    def start_level(self) -> Floats:
        return np.zeros(len(self.homes)) + self.first_level()

    def real_draw(self, steps: range) -> Floats | None:
        """The true draw from the store, if the description holds only the usual one."""
        return None

    def may_draw(self) -> Bools:
        """Where it can take power, and so may take more than its home's forecast foresaw."""
        return np.ones(len(self.homes), dtype=bool)

    def ramp_kw(self) -> Floats:
        """The most by which its output can change from one step to the next."""
        return np.full(len(self.homes), np.inf)

    def reach_kw(self, now: Situation) -> tuple[Floats, Floats] | None:
        """The outputs that it can reach in this step, if they are fewer than a plan may suppose.

        `now` is the situation of all homes.
        """
        return None

    def sizes(self) -> dict[str, Floats]:
        """Its datasets that have one value for each home."""
        return {}

    def figures_at_mean_prices(self, gas_price: Floats) -> dict[str, Floats]:
        """Such datasets that depend on the tariff, which the controller records for it."""
        return {}

    def feedback(self) -> dict[str, Bools]:
        """By attribute, the homes whose controller needs that output of the last step."""
        return {self.level_attr(): np.ones(len(self.homes), dtype=bool)}

    def offer(self, now: Situation, others: Sequence[Tranches]) -> Tranches:
        """What it offers under its rule. `others` holds the earlier offers if it `follows_net_load`.

        By default the rule fixes the output, except that an outage may shed what the device draws.
        """
        output_kw = self._by_rule(now.step, now.feedback[self.level_attr()]).output_kw
        drawn_kw = np.maximum(-output_kw, 0)
        width_kw = drawn_kw * now.is_outage
        return Tranches.by_cost(output_kw, width_kw[:, None], now.shed_price[:, None], drawn_kw)

    def expected_by_rule(self, steps: range, level: Floats) -> list[Corner]:
        """The range of output on which a plan may count under the rule, in rising order."""
        outputs_kw = []
        for step in steps:
            outcome = self._by_rule(step, level)
            level = outcome.level
            outputs_kw.append(outcome.output_kw)
        return [Corner(output_kw=np.array(outputs_kw))]

    def _by_rule(self, step: int, level: Floats) -> Outcome:
        return self.advance(step, level, np.zeros(len(level)) + self.rule(step, level))

    def orders_by_rule(self, outages: bool) -> tuple[Numbers, Numbers]:
        """The most bids and the most asks that its rule adds to a home's orders."""
        return int(outages), int(outages)

    def top_ask(self, now: Situation) -> Floats:
        """The most that it asks for a kWh in an outage: the import that it saves, or its own cost if more."""
        if self.is_load:
            return np.zeros(len(self.homes))
        described = self.described(range(now.step, now.step + 1))
        cost = described.table("gas_mj")[:, 0] * now.gas_price + described.table("cost")[:, 0]
        width_kw = np.diff(described.table("output_kw")[:, 0], axis=0)
        cost_per_kwh = np.diff(cost, axis=0) / np.where(width_kw > 0, width_kw, np.inf)
        return np.vstack([now.prices.buy, cost_per_kwh]).max(axis=0)

    def output_between(self, level_before: Floats, level: Floats) -> Floats:
        """The output that moves its store so in one step. Only a kind that shares its dataset needs this."""
        raise NotImplementedError

    def for_all_homes(self, values: Any) -> np.ndarray:
        """Values for its homes, along the last axis, as an array for all homes with 0 for the others."""
        count = len(self.run.names)
        if len(self.homes) == count and isinstance(values, np.ndarray):
            return values
        values = np.asarray(values)
        whole = np.zeros((*values.shape[:-1], count), values.dtype)
        whole.T[self.homes] = values.T
        return whole
