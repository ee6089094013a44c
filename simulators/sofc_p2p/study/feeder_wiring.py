"""Starting the feeder's simulators."""

from mosaik.scenario import ModelFactory

from sofc_p2p.feeder.simulator import EnvelopeSimulator, FeederSimulator, LimitsSimulator
from sofc_p2p.study.connections import source_counts
from sofc_p2p.study.launch import Launcher
from sofc_p2p.study.plan import Plan


def start_feeder(launcher: Launcher, plan: Plan, p2p: bool) -> dict[str, ModelFactory]:
    """By role: `feeder` for the power flow, and the operator's `envelope` and `limits`."""
    feeder = plan.study.feeder
    if feeder.net is None:
        return {}
    started = {"feeder": launcher.start_here(FeederSimulator, "feeder")}
    if feeder.enforce_limits:
        counts = source_counts(plan.study, p2p, "limits")
        started["limits"] = launcher.start_here(LimitsSimulator, "limits", source_counts=counts)
        if p2p:
            started["envelope"] = launcher.start_here(EnvelopeSimulator, "envelope")
    return started
