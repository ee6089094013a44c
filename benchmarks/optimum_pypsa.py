"""The PV and battery job with P2P in PyPSA. optimum.py runs this in PyPSA's own environment."""

import logging
import sys
import time

import numpy as np
import pandas as pd
import pypsa


def least_cost(job):
    """The homes share one bus, as in the yardstick: they have one tariff and no fee."""
    network = pypsa.Network()
    network.set_snapshots(pd.RangeIndex(len(job["demand_kw"])))
    network.snapshot_weightings = network.snapshot_weightings * 0.5
    network.add("Bus", "street")
    net_kw = pd.DataFrame(job["demand_kw"] - job["generation_kw"], network.snapshots).add_prefix("home")
    network.add("Load", net_kw.columns, bus="street", p_set=net_kw)
    price = pd.Series(job["import_price"][:, 0], network.snapshots)
    network.add("Generator", "import", bus="street", p_nom=1000, marginal_cost=price)
    network.add("Generator", "export", bus="street", p_nom=1000, p_min_pu=-1, p_max_pu=0, marginal_cost=8)
    network.add(
        "StorageUnit",
        [f"battery{number}" for number in range(10)],
        bus="street",
        p_nom=2.5,
        max_hours=2,
        efficiency_store=0.95,
        efficiency_dispatch=0.95,
    )
    network.optimize(solver_name="highs", log_to_console=False, progress=False)
    return network.objective


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    start = time.perf_counter()
    print(least_cost(np.load(sys.argv[1])), time.perf_counter() - start)
