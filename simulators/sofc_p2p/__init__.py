"""Peer-to-peer electricity trading between homes with fuel-cell CHP units, for mosaik."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sofc_p2p.core.errors import InputError, SimulationError
from sofc_p2p.cosim.catalogue import SIM_CONFIG

if TYPE_CHECKING:
    from sofc_p2p.appraisal.runner import appraise
    from sofc_p2p.controller.own_bidders.observation import Observation
    from sofc_p2p.controller.own_forecasters import Past
    from sofc_p2p.optimum import least_cost
    from sofc_p2p.results import compare, open_results, write_report
    from sofc_p2p.settings.study import Study
    from sofc_p2p.settings.study_file import load_study
    from sofc_p2p.study.community import Community, Home
    from sofc_p2p.study.own_bidder import add_bidder
    from sofc_p2p.study.own_forecaster import add_forecaster
    from sofc_p2p.study.own_market import add_market
    from sofc_p2p.study.runner import run_study
    from sofc_p2p.study.wiring import add_community
    from sofc_p2p.sweep.runner import run_sweep
    from sofc_p2p.sweep.summary import summarise_sweep

# Imported on first use, so that the solver or the reader alone does not load mosaik.
_MODULE_BY_NAME = {
    "Study": "settings.study",
    "load_study": "settings.study_file",
    "run_study": "study.runner",
    "add_community": "study.wiring",
    "Community": "study.community",
    "Home": "study.community",
    "add_market": "study.own_market",
    "add_forecaster": "study.own_forecaster",
    "Past": "controller.own_forecasters",
    "add_bidder": "study.own_bidder",
    "Observation": "controller.own_bidders.observation",
    "run_sweep": "sweep.runner",
    "summarise_sweep": "sweep.summary",
    "appraise": "appraisal.runner",
    "least_cost": "optimum",
    "compare": "results",
    "open_results": "results",
    "write_report": "results",
}

__all__ = [
    "SIM_CONFIG",
    "Community",
    "Home",
    "InputError",
    "Observation",
    "Past",
    "SimulationError",
    "Study",
    "add_bidder",
    "add_community",
    "add_forecaster",
    "add_market",
    "appraise",
    "compare",
    "least_cost",
    "load_study",
    "open_results",
    "run_study",
    "run_sweep",
    "summarise_sweep",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_BY_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_BY_NAME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
