"""Closing each home's power balance, equation (9)."""

from dataclasses import dataclass, replace

import numpy as np

from sofc_p2p.core.arrays import Floats

NEGLIGIBLE_KW = 1e-12
"""Rounding error, which must not count as an import or a need."""


@dataclass(frozen=True)
class Balance:
    """net load = devices' output + P2P + grid + unserved - curtailed."""

    grid_kw: Floats
    unserved_kw: Floats
    curtailed_kw: Floats

    def exporting_less(self, curtailable_kw: Floats) -> "Balance":
        """The balance if the export is curtailed, up to `curtailable_kw` in all."""
        less_kw = np.maximum(np.minimum(-self.grid_kw, curtailable_kw - self.curtailed_kw), 0)
        return replace(self, grid_kw=self.grid_kw + less_kw, curtailed_kw=self.curtailed_kw + less_kw)


def close_balance(
    inflow_kw: Floats, p2p_kw: Floats, outflow_cap_kw: Floats | None, islanded: bool
) -> Balance:
    """`inflow_kw` is the net load less the devices' output. The grid takes up what is left.

    What would pass the feeder's cap is curtailed. With no grid, a lack is unserved and a surplus curtailed.
    """
    rest_kw, none_kw = _cleaned(inflow_kw - p2p_kw), np.zeros(len(inflow_kw))
    if islanded:
        return Balance(none_kw, np.maximum(rest_kw, 0), np.maximum(-rest_kw, 0))
    if outflow_cap_kw is None:
        return Balance(rest_kw, none_kw, none_kw)
    curtailed_kw = _cleaned(np.maximum(-inflow_kw - outflow_cap_kw, 0))
    return Balance(_cleaned(rest_kw + curtailed_kw), none_kw, curtailed_kw)


def upstream_share(grid_kw: Floats) -> float:
    """The share of the homes' imports that the upstream grid supplies. Neighbours export the rest."""
    import_kw = np.maximum(grid_kw, 0).sum()
    return max(grid_kw.sum(), 0) / import_kw if import_kw else 0.0


def _cleaned(power_kw: Floats) -> Floats:
    power_kw[np.abs(power_kw) < NEGLIGIBLE_KW] = 0.0
    return power_kw
