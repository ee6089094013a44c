"""What a script gets of a community: its homes' entities and its clock."""

from dataclasses import dataclass
from datetime import datetime

from mosaik.async_scenario import Entity

from sofc_p2p.settings.study import Study


@dataclass(frozen=True)
class Home:
    """One home's mosaik entities."""

    name: str
    inputs: Entity
    """Takes any number of `P_gen[MW]`, `P_load[MW]` and `P_storage[MW]`."""
    demand: Entity
    controller: Entity
    market: Entity | None
    """None in the case without P2P, and where a script supplies the market."""
    chp: Entity
    """None where a script supplies it."""
    grid: Entity
    """Gives `P_gen[MW]` and `P_load[MW]` for a power flow."""
    pv: Entity | None = None
    battery: Entity | None = None
    feeder: Entity | None = None
    """These three are None where the study has no such thing."""


@dataclass(frozen=True)
class Community:
    """The homes that were added to a world."""

    homes: dict[str, Home]
    recorder: Entity | None
    """Records any attribute that is connected to it. None if there is no results file."""
    p2p: bool
    study: Study
    """The resolved settings."""
    start: datetime
    """The local time at mosaik time 0."""
    step_size: int
    """One step, in mosaik time."""
    until: int
    """The end of the study, in mosaik time."""
