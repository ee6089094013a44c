"""What passes from one stage of the reader to the next."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from zoneinfo import ZoneInfo

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.readers.times.date_order import DateOrders
from sofc_p2p.settings.reading import DEFAULTS, ReadOptions


class Quantity(Enum):
    """What a series is, as messages name it."""

    DEMAND = "demand"
    PV = "PV output"
    SURPLUS = "export"
    HOT_WATER = "hot water"
    PRICE = "price"
    CO2 = "CO2 factor"
    RAW = "value"
    """Any numbers, whose headers and units mean nothing here."""

    @property
    def electric(self) -> bool:
        return self in (Quantity.DEMAND, Quantity.PV, Quantity.SURPLUS)

    @property
    def level(self) -> bool:
        """Whether a value holds for a time. Otherwise it is a flow, which adds up to an amount."""
        return self in (Quantity.PRICE, Quantity.CO2)

    @property
    def single(self) -> bool:
        """Whether a source must give just one series."""
        return self not in (Quantity.DEMAND, Quantity.RAW)


@dataclass(frozen=True)
class Unit:
    name: str
    size: float = 1.0
    """In the quantity's own unit: kW or kWh, L/h or L, whole money or kg for each kWh."""
    amount: bool = False
    """Whether a value is the amount in an interval, as kWh is, and not a rate or a level."""


@dataclass(frozen=True)
class Readings:
    """One channel of one home, from one file, in the file's own unit. Times are UTC seconds since 1970."""

    source: str
    home: str
    named: bool
    """Whether `home` is known to name a home. Otherwise it is the header of the file's only series."""
    channel: str
    """Tells apart the parts that add up to a home's demand. Empty where there is only one."""
    unit: Unit
    cumulative: bool
    start: Ints
    end: Ints
    """For a running total, the same as `start`: the instant at which it was read."""
    values: Floats
    """NaN where the file has a row but no value."""
    lines: Ints
    blank_is_unknown: bool = False
    """Whether NaN is known to mean lost data. Otherwise it may mean that another tariff had its turn."""
    options: ReadOptions = DEFAULTS
    """Those with which its file was read."""


@dataclass
class Context:
    """The user's choices, and what has been learnt and assumed so far."""

    options: ReadOptions
    zone: ZoneInfo | None
    """The homes' local time, if the user gave it."""
    file_zone: ZoneInfo | None
    """The zone of stamps that have no offset."""
    date_orders: DateOrders
    quantity: Quantity = Quantity.DEMAND
    currency: str | None = None
    """That of the study, which prices must be in."""
    per: str = "kWh"
    """What a price is wanted for: kWh, MJ or m3."""
    water_c: list[float] = field(default_factory=list)
    """The temperatures at which headers say that hot water is counted."""
    offsets: dict[int, int] = field(default_factory=dict)
    """A sample of the UTC offsets that the files state, by instant."""
    zoneless: list[str] = field(default_factory=list)
    """The files whose stamps have neither offset nor zone."""
    in_blocks: set[str] = field(default_factory=set)
    """The files in which several tables were taken as one."""
    guessed_marks: dict[tuple[str, ...], tuple[str, str]] = field(default_factory=dict)
    """By header: the end of the interval that lone stamps were taken to mark, and the first such file."""
    notes: list[str] = field(default_factory=list)
    """What was understood, for `inspect`."""
    warnings: list[str] = field(default_factory=list)
    """What was assumed or changed, for whoever reads the results."""

    @property
    def demand(self) -> bool:
        return self.quantity == Quantity.DEMAND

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
