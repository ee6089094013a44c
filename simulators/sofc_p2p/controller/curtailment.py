"""What `economic` PV decides at negative prices. The home's meter curtails any export that is then left."""

import numpy as np

from sofc_p2p.controller.groups import Groups
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.devices.tranches import GridPrices


def with_curtailing(prices: GridPrices, may_curtail: Bools) -> GridPrices:
    """A surplus that can be curtailed is never worth less than nothing."""
    return prices._replace(export=np.where(may_curtail, np.maximum(prices.export, 0), prices.export))


def stops_pv(prices: GridPrices, groups: Groups | None, shared_charge: Floats) -> Bools:
    """Where PV has no use at all, as the home and all that it could sell to are paid to import."""
    return (prices.export < 0) & ((groups.reach(prices, shared_charge).buy if groups else prices.buy) < 0)
