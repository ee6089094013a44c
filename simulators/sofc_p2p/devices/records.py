"""What a kind of device leaves in a results file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from sofc_p2p.core.variable import Variable, by_time_and_home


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
    def gas(self) -> str:
        """The dataset of its gas. Only a kind that can burn any records it."""
        return f"{self.name}_gas_mj"

    @property
    def output_sign(self) -> int:
        """The factor from its recorded power to its output. A load is recorded as what it draws."""
        return -1 if self.is_load else 1
