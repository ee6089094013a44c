"""Read the meter files that utilities export. pandas is imported only when something is read."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sofc_p2p.settings.reading import ReadOptions

if TYPE_CHECKING:
    from sofc_p2p.readers.series.load_demand import load_demand
    from sofc_p2p.readers.series.time_table import TimeTable, read_time_table

__all__ = ["ReadOptions", "TimeTable", "load_demand", "read_time_table"]

_MODULES = {"load_demand": "load_demand", "read_time_table": "time_table", "TimeTable": "time_table"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"sofc_p2p.readers.series.{_MODULES[name]}"), name)
