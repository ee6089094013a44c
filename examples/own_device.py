"""A device of your own: a pool pump that must run for some hours each day.

Its store holds the hours that it has run since midnight, and the day's hours are drawn from that store in the
day's last step. From this description it bids, plans, is recorded and is steered by the least-cost yardstick.
"""

import numpy as np
from pydantic import Field

from sofc_p2p import least_cost, open_results, run_study, write_report
from sofc_p2p.devices import Corner, Description, Device, DeviceSettings, Store, register


@register
class PoolPump(Device):
    name, label, unit = "pool_pump", "Pool pump", "h"

    class Settings(DeviceSettings):
        power_kw: float = Field(1.0, gt=0)
        hours_per_day: float = Field(6.0, ge=0, le=23)

    def describe(self, steps):
        hours = self.setting("hours_per_day")
        day_ends = self.hour_of_day(steps) + self.step_hours >= 24
        store = Store(highest=hours * ~day_ends, draw=hours * day_ends)
        running, resting = Corner(output_kw=-self.setting("power_kw"), inflow=1.0), Corner(output_kw=0.0)
        return Description(store, [running, resting])

    def rule(self, step, level):
        """A timer starts it so that it is done at midnight."""
        left_hours = 24 - self.hour_of_day(range(step, step + 1))[0] - self.step_hours
        due_hours = np.maximum(self.setting("hours_per_day") - level - left_hours, 0)
        return -self.setting("power_kw") * due_hours / self.step_hours


def study(operation):
    """Twelve homes with fuel cells, of which half have a pool."""
    pumps = {"share": 0.5, "power_kw": 1.1, "operation": operation}
    return {"days": 3, "demand": {"source": "synthetic", "homes": 12}, "devices": {"pool_pump": pumps}}


if __name__ == "__main__":
    for operation in ("rule", "economic"):
        path = run_study(study(operation), out=f"results/pool-pumps-{operation}.h5")
        print(f"With pumps whose operation is {operation!r}:\n{least_cost(path, save=True).summary()}\n")
    results = open_results(path)
    drawn_kwh = results.table("pool_pump_kw").to_numpy().sum() * results.step_hours
    print(f"The pumps drew {drawn_kwh:.1f} kWh. The report is {write_report(path)}")
