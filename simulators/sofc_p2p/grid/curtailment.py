"""PV that is curtailed where exporting would cost money."""

from sofc_p2p.core.arrays import Bools, column
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.settings.run import Run, once_per_run


@once_per_run
def curtailing_homes(run: Run) -> Bools:
    """The homes with `economic` PV whose export price is negative at some time."""
    return column(run.homes, lambda home: home.pv.is_economic) & (tariffs_of(run).export_price.lowest < 0)
