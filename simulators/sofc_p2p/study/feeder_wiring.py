"""Starting the feeder's simulators, and telling the homes' controller of the caps to come."""

import numpy as np
from mosaik.scenario import ModelFactory

from sofc_p2p.controller.economic.forecasts import foreseeing_homes, study_net_load_kw
from sofc_p2p.devices.merit_order import NO_CAP_KW
from sofc_p2p.devices.registry import any_economic, devices_of
from sofc_p2p.feeder.caps import operator_of
from sofc_p2p.feeder.simulator import EnvelopeSimulator, FeederSimulator, LimitsSimulator
from sofc_p2p.settings.run import Run, once_per_run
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


@once_per_run
def daily_caps_kw(run: Run) -> list[float]:
    """For each day, the cap on a home's outflow at the largest surplus of the study's own PV over its demand.

    It is empty unless some home could plan for it. One cap a day plans as well as one for each step does,
    and takes far fewer power flows.
    """
    if not (run.study.feeder.enforce_limits and any_economic(run) and foreseeing_homes(run).any()):
        return []
    caps_kw = []
    for first in range(0, run.steps, run.steps_per_day):
        net_kw = study_net_load_kw(run, range(first, min(first + run.steps_per_day, run.steps)))
        peak_kw = net_kw[net_kw.sum(axis=1).argmin()]
        caps = operator_of(run).caps(peak_kw, peak_kw, peak_kw, kvar=np.zeros(len(peak_kw)))
        caps_kw.append(min(caps.outflow_kw, NO_CAP_KW))
    return caps_kw


def feeder_room_kw(run: Run) -> float | None:
    """What the homes may draw together, if there are `economic` loads, whose needs no cap could cut."""
    has_loads = any(device.is_load and device.economic.any() for device in devices_of(run))
    if not (run.study.feeder.enforce_limits and has_loads):
        return None
    return len(run.names) * operator_of(run).inflow_for_all_kw()
