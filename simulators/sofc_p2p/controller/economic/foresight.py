"""What a home knows ahead of its load and hot water: all with perfect forecasts, and else its habits."""

from collections.abc import Callable

import numpy as np

from sofc_p2p.chp.hot_water import Draws
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.demand.sources import Demand
from sofc_p2p.pv.output import PvOutput

Known = Callable[[int, int], Floats]


def known_net_load(demand: Demand | None, pv: PvOutput | None, perfect: Bools) -> Known:
    def known_kw(first: int, last: int) -> Floats:
        if demand is None:
            return np.zeros((last - first, len(perfect)))
        demand_kw = np.array([demand.kw_at(step) for step in range(first, last)])
        return (demand_kw if pv is None else demand_kw - pv.kw_between(first, last)) * perfect

    return known_kw


def known_hot_water(draws: Draws, perfect: Bools) -> Known:
    def known_mj(first: int, last: int) -> Floats:
        true_mj = np.array([draws.heat_mj(step) for step in range(first, last)])
        if perfect.all():
            return true_mj
        return np.where(perfect, true_mj, [draws.usual_heat_mj(step) for step in range(first, last)])

    return known_mj
