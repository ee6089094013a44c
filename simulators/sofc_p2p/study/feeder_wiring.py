"""Starting the feeder's simulators."""

from mosaik.scenario import ModelFactory

from sofc_p2p.study.launch import Launcher
from sofc_p2p.study.plan import Plan


def start_feeder(launcher: Launcher, plan: Plan, p2p: bool) -> dict[str, ModelFactory]:
    """By role: `feeder` for the power flow, and the operator's `envelope` and `limits`."""
    return {}
