"""What a home's controller must be told by its meter in order to act on its bill."""

import numpy as np

from sofc_p2p.core.arrays import Bools
from sofc_p2p.devices.registry import devices_of
from sofc_p2p.grid.items import GAS, IMPORTED
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.settings.run import Run

MONTH_SUM_ATTRS = {IMPORTED: "month_import[kWh]", GAS: "month_gas[MJ]"}
MONTH_PEAK_ATTR = "month_peak[kW]"


def homes_that_plan_a_peak(run: Run) -> Bools:
    """Those that pay a charge per kW and have an `economic` device. Rules take no notice of a peak."""
    plans = np.zeros(len(run.names), dtype=bool)
    for device in devices_of(run):
        plans[device.homes[device.economic]] = True
    return plans & (tariffs_of(run).bill.peak_price() > 0)


def meter_feedback(run: Run) -> dict[str, Bools]:
    """By attribute, the homes whose controller needs that output of the meter's last step."""
    bill = tariffs_of(run).bill
    by_attr = {attr: bill.homes_with_tiers(flow) for flow, attr in MONTH_SUM_ATTRS.items()}
    return by_attr | {MONTH_PEAK_ATTR: homes_that_plan_a_peak(run)}
