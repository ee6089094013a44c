"""The HDF5 results file: recording, reading and reporting."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sofc_p2p.results.comparison import compare
    from sofc_p2p.results.reader import Results, open_results
    from sofc_p2p.results.report.write import write_report

# Imported on first use, since the recorder needs none of them.
_MODULE_BY_NAME = {
    "Results": "reader",
    "open_results": "reader",
    "compare": "comparison",
    "write_report": "report.write",
}

__all__ = ["Results", "compare", "open_results", "write_report"]


def __getattr__(name: str) -> Any:
    if module := _MODULE_BY_NAME.get(name):
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
