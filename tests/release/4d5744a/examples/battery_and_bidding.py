"""Plug in simulators of your own: a battery for one home, and a bidding rule for another.

python examples/battery_and_bidding.py
"""

import mosaik
import mosaik_api_v3
from mosaik.starters import PythonStarter

import sofc_p2p

STUDY = {"days": 2, "demand": {"homes": 6}}


class OneEntity(mosaik_api_v3.Simulator):
    """The little that mosaik asks of a simulator with one entity, `Thing`."""

    ATTRS = ()

    def __init__(self):
        model = {"public": True, "params": [], "attrs": list(self.ATTRS)}
        super().__init__({"type": "time-based", "models": {"Thing": model}})

    def init(self, sid, time_resolution, step_size):
        self.step_size, self.hours = step_size, step_size * time_resolution / 3600
        return self.meta

    def create(self, num, model):
        return [{"eid": "thing", "type": model}]

    def step(self, time, inputs, max_advance):
        received = {attr: next(iter(values.values())) for attr, values in inputs["thing"].items()}
        self.outputs = self.respond(received)
        return time + self.step_size

    def get_data(self, outputs):
        return {"thing": self.outputs}


class Battery(OneEntity):
    """Charges from what the fuel cell has to spare, and covers the load above its 700 W. It starts empty."""

    ATTRS = ("demand[kW]", "P_storage[MW]", "stored[kWh]")
    CAPACITY_KWH, CHARGE_EFFICIENCY = 2.0, 0.9
    stored_kwh = 0.0

    def respond(self, received):
        spare_kw = 0.7 - received["demand[kW]"]
        room_kw = (self.CAPACITY_KWH - self.stored_kwh) / (self.CHARGE_EFFICIENCY * self.hours)
        charge_kw = max(min(spare_kw, room_kw), 0)
        discharge_kw = max(min(-spare_kw, self.stored_kwh / self.hours), 0)
        self.stored_kwh += (self.CHARGE_EFFICIENCY * charge_kw - discharge_kw) * self.hours
        return {"P_storage[MW]": (discharge_kw - charge_kw) / 1000, "stored[kWh]": self.stored_kwh}


class HoldOut(OneEntity):
    """Sells at 20 JPY/kWh or not at all, and buys by the default rule."""

    ATTRS = ("orders", "own_orders")

    def respond(self, received):
        asks = [order | {"price": 20.0} for order in received["orders"] if order["side"] == "sell"]
        return {"own_orders": asks or None}


def add_mine(world: mosaik.World, community: sofc_p2p.Community) -> None:
    home = community.homes["home1"]
    battery = world.start(PythonStarter(Battery), "battery", step_size=community.step_size).Thing()
    world.connect(home.demand, battery, "demand[kW]")
    world.connect(battery, home.inputs, "P_storage[MW]")
    world.connect(battery, community.recorder, "stored[kWh]")

    if community.p2p:
        home = community.homes["home2"]
        rule = world.start(PythonStarter(HoldOut), "rule", step_size=community.step_size).Thing()
        world.connect(home.controller, rule, "orders")
        world.connect(rule, home.market, "own_orders")


if __name__ == "__main__":
    path = sofc_p2p.run_study(STUDY, extend=add_mine, out="results/battery_and_bidding.h5")
    print(sofc_p2p.open_results(path).summary())
