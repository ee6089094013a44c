"""Closing each home's power balance, equation (9)."""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats

NEGLIGIBLE_KW = 1e-12
"""Rounding error, which must not count as an import or a need."""


@dataclass(frozen=True)
class Balance:
    """net load = fuel cell + P2P + grid + unserved - curtailed."""

    grid_kw: Floats
    unserved_kw: Floats
    curtailed_kw: Floats


def close_balance(net_load_kw: Floats, fuel_cell_kw: Floats, p2p_kw: Floats, islanded: bool) -> Balance:
    """The grid takes up what is left. Without it, a lack is unserved and a surplus is curtailed."""
    rest_kw = net_load_kw - fuel_cell_kw - p2p_kw
    rest_kw[np.abs(rest_kw) < NEGLIGIBLE_KW] = 0.0
    none_kw = np.zeros(len(rest_kw))
    if islanded:
        return Balance(none_kw, np.maximum(rest_kw, 0), np.maximum(-rest_kw, 0))
    return Balance(rest_kw, none_kw, none_kw)
