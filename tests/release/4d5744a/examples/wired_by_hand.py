"""The paper's day with P2P, started and connected by hand as in mosaik's tutorials.

python examples/wired_by_hand.py

`add_community` does this for any study, and much faster for many homes.
"""

import mosaik

import sofc_p2p

STUDY = {"demand": {"source": "paper"}}  # every simulator takes the same settings
HOMES = [f"house{number}" for number in range(1, 7)]
END = 24 * 3600
path = "results/wired_by_hand.h5"

with mosaik.World(sofc_p2p.SIM_CONFIG, skip_greetings=True, configure_logging=False) as world:
    demands = world.start("Demand", study=STUDY).Home.create(len(HOMES), names=HOMES)
    controllers = world.start("Controller", study=STUDY).Home.create(len(HOMES), names=HOMES)
    traders = world.start("Market", study=STUDY).Home.create(len(HOMES), names=HOMES)
    cells = world.start("Chp", study=STUDY).Home.create(len(HOMES), names=HOMES)
    meters = world.start("Grid", study=STUDY).Home.create(len(HOMES), names=HOMES)
    columns = world.start("Recorder", study=STUDY, out=path).Home.create(len(HOMES), names=HOMES)

    homes = zip(demands, controllers, traders, cells, meters, columns, strict=True)
    for demand, controller, trader, cell, meter, column in homes:
        world.connect(demand, controller, "demand[kW]")
        world.connect(controller, trader, "orders")
        world.connect(controller, cell, "net_load[kW]")
        world.connect(trader, cell, "p2p[kW]")
        world.connect(controller, meter, "net_load[kW]")
        world.connect(trader, meter, "p2p[kW]", "payment")
        world.connect(cell, meter, "fuel_cell[kW]", "gas[MJ]")

        world.connect(demand, column, "demand[kW]")
        world.connect(trader, column, "p2p[kW]")
        world.connect(cell, column, "fuel_cell[kW]")
        world.connect(meter, column, "grid[kW]", "cost")

    world.run(until=END, print_progress=False)

print(sofc_p2p.open_results(path).table("cost").sum().round(1).to_string())
