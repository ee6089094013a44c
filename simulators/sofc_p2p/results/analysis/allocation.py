"""Sharing a community's surplus among its homes by an allocation key, as grid operators do."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.results.analysis.tallies.tally import share_of
from sofc_p2p.results.store.stored import StoredRun, case_words
from sofc_p2p.settings.shared import shares_by_home

KEYS = ("static", "dynamic")


def allocated_kwh(run: StoredRun, case: str, key: str, shares: Any) -> Floats:
    """Shape (step, home). All meters give their surplus, and only homes receive any."""
    if key not in KEYS:
        raise InputError(f"there is no allocation key {key!r}; {suggest(str(key), KEYS)}")
    if isinstance(shares, str):
        raise InputError(f"shares is {shares!r:.40}; to choose a case, write case={shares!r:.40}")
    if key == "dynamic" and shares is not None:
        raise InputError('the dynamic key goes by the deficits; leave out shares, or use the key "static"')
    if not run.has(case, "grid_kw", "p2p_kw"):
        raise InputError(f"{run.path} lacks the meters' flows {case_words(case)}; record the grid simulator")
    fixed_shares = _fixed_shares(shares, run)
    allocated = np.empty((run.steps, len(run.households)))
    for span, block in run.blocks(case, ("grid_kw", "p2p_kw")):
        inflow_kwh = (block["grid_kw"] + block["p2p_kw"]) * run.clock.step_hours
        surplus_kwh = np.maximum(-inflow_kwh, 0).sum(axis=1, keepdims=True)
        deficit_kwh = np.maximum(inflow_kwh[:, run.ownership.homes], 0)
        by_deficit = share_of(deficit_kwh, deficit_kwh.sum(axis=1, keepdims=True))
        share = fixed_shares if key == "static" else by_deficit
        allocated[span] = np.minimum(deficit_kwh, share * surplus_kwh)
    return allocated


def _fixed_shares(shares: Any, run: StoredRun) -> Floats:
    by_name = shares.to_dict() if hasattr(shares, "to_dict") else shares
    if not isinstance(by_name, Mapping | None):
        raise InputError(f"shares must go by the homes' names, as in {{{run.households[0]!r}: 1.0}}")
    return shares_by_home("shares", by_name, run.households, run.shared)
