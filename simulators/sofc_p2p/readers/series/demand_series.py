"""Demand on a regular time grid, ready to replay."""

from dataclasses import dataclass
from datetime import datetime

from sofc_p2p.core.arrays import Bools, Floats


@dataclass(frozen=True)
class DemandSeries:
    """Mean power of each home in consecutive steps, with no holes."""

    homes: tuple[str, ...]
    start: datetime
    """Start of the first step, in UTC."""
    step_seconds: int
    kw: Floats
    """Shape (time, home)."""
    filled: Bools
    """Shape (time, home). True where any part of the step was filled in, not measured."""
    timezone: str = "UTC"
    """The homes' local time: an IANA name."""
    summary: str = ""
    """One line on what the data is: homes, unit, interval, span, energy."""
    warnings: tuple[str, ...] = ()
    """What a reader of the results must know: filled gaps, trimmed spans, assumptions."""
