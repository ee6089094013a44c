"""One series other than demand, by the same way as demand takes."""

from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.formats.files import Source
from sofc_p2p.readers.readings import Context, Quantity
from sofc_p2p.readers.series.joined_readings import Home, read_homes
from sofc_p2p.readers.series.nights import with_dark_nights
from sofc_p2p.readers.series.on_steps import on_steps
from sofc_p2p.readers.series.plausibility import screen
from sofc_p2p.readers.times.zones import show


def load_series(source: Source, edges: Ints, context: Context) -> Floats:
    """Return the mean between each two `edges`: kW, litres an hour, a price or a CO2 factor."""
    zone = context.zone or ZoneInfo("UTC")
    (home,) = read_homes(source, context)
    if context.quantity in (Quantity.PV, Quantity.SURPLUS):
        home = with_dark_nights(home, context)
    _check_cover(home, edges, zone)
    (home,) = screen([home], context, edges[0], edges[-1])
    _check_cover(home, edges, zone)  # Readings at either end may have been taken out.
    return np.ascontiguousarray(on_steps([home], edges, zone, context)[1][:, 0])


def _check_cover(home: Home, edges: Ints, zone: ZoneInfo) -> None:
    if home.start[0] > edges[0] or home.end[-1] < edges[-1]:
        raise InputError(
            f"{home.sources[0]} covers {show(home.start[0], zone)} to {show(home.end[-1], zone)}, "
            "but the study "
            f"runs from {show(edges[0], zone)} to {show(edges[-1], zone)}; extend the file, or "
            "change --start "
            "and --days"
        )
