"""PV that is curtailed where exporting would cost money."""

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, column
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.settings.run import Run, once_per_run


@once_per_run
def curtailing_homes(run: Run) -> Bools:
    """The homes with `economic` PV whose export price is negative at some time."""
    return column(run.homes, lambda home: home.pv.is_economic) & (tariffs_of(run).export_price.lowest < 0)


def surplus_price(export_price: Floats, may_curtail: Bools) -> Floats:
    """What a surplus is worth to a home: never less than nothing, where it can be curtailed."""
    return np.where(may_curtail, np.maximum(export_price, 0), export_price)
