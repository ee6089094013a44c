"""Peer-to-peer electricity trading between homes with fuel-cell CHP units, for mosaik."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sofc_p2p.errors import InputError, SimulationError

if TYPE_CHECKING:
    from sofc_p2p.results import open_results, write_report
    from sofc_p2p.study.runner import run_study
    from sofc_p2p.study.settings import Study, load_study
    from sofc_p2p.study.wiring import Community, Home, add_community

SIM_CONFIG = {
    "Demand": {"python": "sofc_p2p.demand.simulator:DemandSimulator"},
    "Controller": {"python": "sofc_p2p.controller.simulator:ControllerSimulator"},
    "Market": {"python": "sofc_p2p.market.simulator:MarketSimulator"},
    "Chp": {"python": "sofc_p2p.chp.simulator:ChpSimulator"},
    "Grid": {"python": "sofc_p2p.grid.simulator:GridSimulator"},
    "Recorder": {"python": "sofc_p2p.results.simulator:RecorderSimulator"},
}
"""Our simulators, as entries for a `mosaik.World`'s sim config."""

# Imported on first use, so that the solver or the reader alone does not load mosaik.
_MODULE_BY_NAME = {
    "Study": "study.settings",
    "load_study": "study.settings",
    "run_study": "study.runner",
    "add_community": "study.wiring",
    "Community": "study.wiring",
    "Home": "study.wiring",
    "open_results": "results",
    "write_report": "results",
}

__all__ = [
    "SIM_CONFIG",
    "Community",
    "Home",
    "InputError",
    "SimulationError",
    "Study",
    "add_community",
    "load_study",
    "open_results",
    "run_study",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_BY_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_BY_NAME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
