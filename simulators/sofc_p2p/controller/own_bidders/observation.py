"""What a home knows when it bids."""

from dataclasses import dataclass
from datetime import datetime

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.devices import Device
from sofc_p2p.devices.registry import devices_of
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.simulators import EXTERNAL


@dataclass(frozen=True, kw_only=True)
class Observation:
    """What one home knows at the start of a step. Prices are per kWh, in the study's currency."""

    home: str
    step: int
    """Counted from 0."""
    time: datetime
    """The local time at which the step begins."""
    forecast_kw: float
    """The load less generation on which it trades, without its devices. NaN while it has no forecast."""
    import_price: float
    """What its next kWh from the grid costs, with charges and VAT."""
    export_price: float
    outage: bool
    levels: dict[str, float]
    """What each of its devices has in store, by a name with the unit, as `battery[kWh]`."""
    last_p2p_kw: float
    """The power that it was billed as bought (positive) or sold in the last step."""
    last_price: float
    """The mean price of that, before the fee. NaN if it did not trade."""
    last_cost: float
    """All that it paid in the last step, less what it earned."""


@dataclass(frozen=True)
class Observations:
    """One step's observations of all homes. `figures` and `levels` have a value for each home."""

    step: int
    time: datetime
    outage: bool
    figures: dict[str, Floats]
    """By the names of the other numbers of an `Observation`."""
    levels: dict[str, Floats]


def observed_devices(run: Run) -> list[Device]:
    """The kinds of device whose levels are known. A CHP that a script supplies tells none."""
    places = run.study.simulators
    ours = (device for device in devices_of(run) if getattr(places, device.role(), None) != EXTERNAL)
    return [device for device in ours if device.setting("present").any()]


def owners_by_level(run: Run) -> dict[str, Bools]:
    """By the name of its level, the homes that have each kind of device."""
    return {each.level_attr(): each.for_all_homes(each.setting("present")) for each in observed_devices(run)}
