"""How much more heat a home could still use, if the coming day is like the last."""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.devices.hot_water import run_tank


class UsableHeat:
    """`usual_draw_mj` has a row for each step of a day. It stands in for the past during the first day."""

    def __init__(self, usual_draw_mj: Floats, loss_share: Floats) -> None:
        self._draw_mj, self._recovered_mj = usual_draw_mj, np.zeros_like(usual_draw_mj)
        self._loss_share = loss_share
        self._steps = 0

    def remember(self, recovered_mj: Floats, draw_mj: Floats) -> None:
        row = self._steps % len(self._draw_mj)
        self._recovered_mj[row], self._draw_mj[row] = recovered_mj, draw_mj
        self._steps += 1
        if self._steps < len(self._draw_mj):
            self._recovered_mj[self._steps :] = self._recovered_mj[: self._steps].mean(axis=0)

    def usable_mj(self, stored_mj: Floats, capacity_mj: Floats) -> Floats:
        """The boiler heat that the next step's recovered heat can save at most.

        Room in the tank is not enough: heat stored now is worthless if the tank would have filled anyway.
        """
        rows = (self._steps + np.arange(len(self._draw_mj))) % len(self._draw_mj)
        none_or_plenty_mj = np.outer([0, 1], capacity_mj + self._draw_mj[rows[0]])
        boiler_mj = np.zeros_like(none_or_plenty_mj)
        for row in rows:
            recovered_mj = none_or_plenty_mj if row == rows[0] else self._recovered_mj[row]
            tank = run_tank(stored_mj, recovered_mj, self._draw_mj[row], capacity_mj, self._loss_share)
            stored_mj, boiler_mj = tank.stored_mj, boiler_mj + tank.lack_mj
        return boiler_mj[0] - boiler_mj[1]
