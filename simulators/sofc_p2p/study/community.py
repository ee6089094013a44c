"""What a script gets of a community: its homes' entities and its clock."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from mosaik.async_scenario import Entity

from sofc_p2p.settings.study import Study
from sofc_p2p.study.launch import Launcher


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
    settlement: Entity | None = None
    """Gives the trades that are billed, where they are settled by the meters."""
    envelope: Entity | None = None
    """Gives the feeder's caps on the home's orders."""
    limits: Entity | None = None
    """Takes the trades, and gives the caps in real time. From `pv` on, None where the study has none."""
    devices: dict[str, Entity] = field(default_factory=dict, compare=False)
    """By the name of its table, an entity for each kind of device in the study, your own included."""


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
    # For `add_market`.
    _launcher: Launcher = field(default=None, repr=False, compare=False)  # type: ignore[assignment]
    _whole: dict[str, Entity] = field(default_factory=dict, repr=False, compare=False)
    # For `add_bidder` and `add_forecaster`.
    _bidder_by_home: dict[str, Callable] = field(default_factory=dict, repr=False, compare=False)
    _forecaster_by_home: dict[str, Callable] = field(default_factory=dict, repr=False, compare=False)
    shared: dict[str, Home] = field(default_factory=dict, kw_only=True)
    """The shared equipment, which has the entities of a home with no load."""
