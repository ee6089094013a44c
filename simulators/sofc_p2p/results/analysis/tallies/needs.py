"""The built-in loads: their part of the demand, what they lacked, and what their stores hold at the end."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.devices.records import Need, Records
from sofc_p2p.results.analysis.device_flows import charging_share
from sofc_p2p.results.analysis.devices import from_settings, needs_in, use_of
from sofc_p2p.results.analysis.tallies.tally import Totals, setting, with_sum
from sofc_p2p.results.store.schema import BUILT_IN_RECORDS
from sofc_p2p.results.store.stored import StoredRun

_KWH_PER_UNIT = {"kWh": 1.0, "MJ": 1 / MJ_PER_KWH}


class FigureNames(NamedTuple):
    """Those of one load's figures of merit."""

    demand: str
    lack: str
    left: str


def figure_names(kind: Records) -> FigureNames:
    return FigureNames(f"{kind.name}_demand_kwh", kind.unmet, f"{kind.name}_left_{kind.unit.lower()}")


def need_totals(run: StoredRun, case: str) -> Totals:
    """They are 0 for a load that no home has."""
    nothing = np.zeros(len(run.homes))
    totals = {name: nothing for kind in BUILT_IN_RECORDS if kind.need for name in figure_names(kind)}
    for kind, _ in needs_in(run):
        use = use_of(run, case, kind)
        demand_kwh = use.drawn_kwh * (1 - charging_share(run, case, kind))
        totals.update(zip(figure_names(kind), (demand_kwh, use.unmet, use.left), strict=True))
    return {name: with_sum(values) for name, values in totals.items()}


def worth_left(run: StoredRun, case: str, kind: Records, need: Need, import_price: Floats) -> Floats:
    """The cost of the electricity or gas that would make what each home's store holds; negative if owed."""
    outdoor_c = sum(block["outdoor_c"].sum() for _, block in run.blocks(case, ["outdoor_c"])) / run.steps
    cop = from_settings(run, kind, lambda settings: need.cop(settings, outdoor_c))
    by_power = np.divide(import_price, cop, out=np.zeros(len(cop)), where=cop != 0)
    boiler_efficiency = setting(run, lambda home: home.hot_water.boiler_efficiency)
    by_gas = run.by_home(case, "gas_price") * MJ_PER_KWH / boiler_efficiency
    left_kwh = use_of(run, case, kind).left * _KWH_PER_UNIT[kind.unit]
    return left_kwh * np.where(from_settings(run, kind, need.by_boiler), by_gas, by_power)
