"""What passes from one stage of the reader to the next."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.readers.times.date_order import DateOrders
from sofc_p2p.settings.reading import ReadOptions


@dataclass(frozen=True)
class Readings:
    """One channel of one home, from one file, in the file's own unit. Times are UTC seconds since 1970."""

    source: str
    home: str
    named: bool
    """Whether `home` is known to name a home. Otherwise it is the header of the file's only series."""
    channel: str
    """Tells apart the parts that add up to a home's demand. Empty where there is only one."""
    unit: str
    cumulative: bool
    start: Ints
    end: Ints
    """For a running total, the same as `start`: the instant at which it was read."""
    values: Floats
    """NaN where the file has a row but no value."""
    lines: Ints


@dataclass
class Context:
    """The user's choices, and what has been learnt and assumed so far."""

    options: ReadOptions
    zone: ZoneInfo | None
    """The homes' local time, if the user gave it."""
    file_zone: ZoneInfo | None
    """The zone of stamps that have no offset."""
    date_orders: DateOrders
    demand: bool = True
    """False for a series that is not electricity demand, whose headers and units mean nothing here."""
    offsets: dict[int, int] = field(default_factory=dict)
    """A sample of the UTC offsets that the files state, by instant."""
    zoneless: str = ""
    """A file whose stamps have neither offset nor zone."""
    guessed_marks: dict[tuple[str, ...], tuple[str, str]] = field(default_factory=dict)
    """By header: the end of the interval that lone stamps were taken to mark, and the first such file."""
    notes: list[str] = field(default_factory=list)
    """What was understood, for `inspect`."""
    warnings: list[str] = field(default_factory=list)
    """What was assumed or changed, for whoever reads the results."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def listing(names: Iterable[str], most: int = 6) -> str:
    """Return quoted names for a message, cut short if there are many."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(repr(name[:60]) for name in distinct[:most]) + more


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
