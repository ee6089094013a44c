"""What a kind of device leaves in a results file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from sofc_p2p.core.variable import Variable, by_time_and_home


@dataclass(frozen=True, kw_only=True)
class Need:
    """What a built-in load adds to its records. The functions take one home's table of settings.

    Its store's level is counted from what the need requires, so that a negative level is owed.
    """

    lack_label: str
    stores: str
    """What a sentence calls the stores of several homes, as `cars`."""
    by_rule: str
    economic: str
    without_equipment: str
    """These three say how the need is met: by its rule, by looking ahead, and with only grid and boiler."""

    plain_power: str | None = None
    plain_heat: str | None = None
    """The datasets, in kW, of what the grid and the boiler would give for it in a home with no equipment."""
    cop: Callable[[Any, float], float] = lambda settings, outdoor_c: 1.0
    """The energy that its store gains from a unit of electricity."""
    by_boiler: Callable[[Any], bool] = lambda settings: False
    months: Callable[[Any], Sequence[int] | None] = lambda settings: None
    """The months in which there is a need, if not all. In the others, nothing is left or owed."""
    round_trip: Callable[[Any], float] | None = None
    """If it can give power back: what it gives for each kWh that it must then draw again."""


@dataclass(frozen=True, kw_only=True)
class View:
    """What a kind's picture shows besides its power. Each pair is a label and a dataset."""

    level_label: str = "In store"
    temperature: str | None = None
    """A dataset to show in place of the level, beside the outdoor air and the setting `setpoint_c`."""
    output: tuple[str, str] | None = None
    """What it gives the home, for a panel of its own."""
    presence: tuple[str, str] | None = None
    """The share of each step in which it is there."""


@dataclass(frozen=True)
class Records:
    """The labels and datasets of one kind. The report needs nothing else of it."""

    name: str
    label: str
    unit: str
    """The unit of its store's level."""
    is_load: bool
    """Whether it serves a need of the home, so that its power counts as load."""
    level: str
    """The dataset of its store's level."""
    datasets: Mapping[str, Variable]
    draw: str | None = None
    """The dataset of its store's real draw, if that is not known ahead."""
    sizes: tuple[str, ...] = ()
    """The datasets by which a reader can tell that the run had the devices of its settings."""

    lack: str | None = None
    """The dataset of its unmet need, if that does not have the usual name."""
    need: Need | None = None
    view: View = View()

    @classmethod
    def usual(cls, name: str, label: str, unit: str, is_load: bool) -> Self:
        """The datasets of a kind that names none of its own."""
        power = "electricity drawn" if is_load else "electricity given out; negative when it draws"
        datasets = {
            f"{name}_kw": by_time_and_home("kW", f"{label}: {power}"),
            f"{name}_level": by_time_and_home(unit, f"{label}: level of its store at the end of the step"),
            f"{name}_unmet": by_time_and_home(unit, f"{label}: need that went unmet in the step"),
            f"{name}_gas_mj": by_time_and_home("MJ", f"{label}: gas burnt (LHV)"),
        }
        return cls(name, label, unit, is_load, f"{name}_level", datasets)

    @property
    def power(self) -> str:
        """The dataset of its electric power."""
        return f"{self.name}_kw"

    @property
    def unmet(self) -> str:
        """The dataset of its unmet need. Only a kind that can have one records it."""
        return self.lack or f"{self.name}_unmet"

    @property
    def unmet_unit(self) -> str:
        return self.datasets[self.unmet].units

    @property
    def gas(self) -> str:
        """The dataset of its gas. Only a kind that can burn any records it."""
        return f"{self.name}_gas_mj"

    @property
    def output_sign(self) -> int:
        """The factor from its recorded power to its output. A load is recorded as what it draws."""
        return -1 if self.is_load else 1
