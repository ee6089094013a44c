"""Read the meter files that utilities export.

The stages, after `sofc_p2p.tables` has made a table of the bytes:

1. table to readings: `layout` finds the header and rows, `timing` their times, `channels` the demand among
   the columns, and `clock` the instants in UTC. `nem12` and `green_button` go straight to readings.
2. readings to homes: `files` and `homes` join files and registers, and count duplicates once.
3. homes to a regular series: `gaps` and `series`.

pandas is imported only when something is read, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sofc_p2p.demand.meters.options import ReadOptions

if TYPE_CHECKING:
    from sofc_p2p.demand.meters.series import load_demand
    from sofc_p2p.demand.meters.time_table import TimeTable, read_time_table

__all__ = ["ReadOptions", "TimeTable", "load_demand", "read_time_table"]

_MODULES = {"load_demand": "series", "read_time_table": "time_table", "TimeTable": "time_table"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
