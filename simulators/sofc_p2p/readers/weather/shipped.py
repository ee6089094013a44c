"""The typical years that come with pvlib."""

from pathlib import Path

import numpy as np

from sofc_p2p.core.errors import needs_extra
from sofc_p2p.readers.weather.layouts import Columns, Site
from sofc_p2p.settings.section import SettingError

_FILES = {"greensboro": "723170TYA.CSV", "sand_point": "703165TY.csv", "miami": "12839.tm2"}


def shipped_path(name: str) -> Path:
    try:
        import pvlib
    except ImportError:
        raise SettingError(
            "weather.file",
            f"the typical year {name!r} {needs_extra('pvlib', 'pv')}, or give an EPW file or a table",
        ) from None
    return Path(pvlib.__file__).parent / "data" / _FILES[name]


def read_tmy2(path: Path) -> Columns:
    """TMY2 has fixed widths, and gives temperature and wind in tenths."""
    import pvlib

    frame, meta = pvlib.iotools.read_tmy2(path)
    values = {
        name.lower(): frame[name].to_numpy(float) for name in ("month", "day", "hour", "GHI", "DNI", "DHI")
    }
    values |= {"temp_air": frame["DryBulb"].to_numpy() / 10, "wind_speed": frame["Wspd"].to_numpy() / 10}
    site = Site(meta["latitude"], meta["longitude"], meta["TZ"], meta["altitude"])
    return Columns(values, np.arange(len(frame)) + 2, site)
