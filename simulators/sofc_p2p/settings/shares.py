"""Giving equipment to a share of the homes, by lot."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.core.seeds import uniform_by_home
from sofc_p2p.settings.section import SettingError

if TYPE_CHECKING:
    from sofc_p2p.settings.study import HomeSettings, Study

OWN = "devices."
"""What the name of a user's device begins with, where it stands among the built-in tables."""
_NOT_BOTH = "a home cannot have both a water heater and a fuel cell"


class Lots:
    """`settings` holds each home's tables, from which the lots take equipment away."""

    def __init__(self, study: "Study", names: Sequence[str], settings: list["HomeSettings"]) -> None:
        self._study, self._names, self.settings = study, names, settings

    def draw(self) -> None:
        study = self._study
        own_heaters = {id(self.settings[index]) for index in self._stating("water_heater")}
        self._share_out(
            "fuel_cell",
            study.fuel_cell_share,
            comes_last=lambda home: id(home) in own_heaters and home.water_heater.present,
        )
        self._share_out("pv", study.pv_share)
        self._share_out("battery", study.battery_share, comes_last=lambda home: not home.pv.present)
        self._share_out("water_heater", study.water_heater_share, lambda home: home.fuel_cell.present)
        self._keep_heaters_from_cells()
        self._share_out("space_heating", study.space_heating_share)
        self._share_out("ev", study.ev_share)
        for name, keys in study.devices.items():
            self._share_out(OWN + name, keys.get("share"))

    def _stating(self, table: str) -> set[int]:
        """The positions of the homes that have keys of their own in this table."""
        stated = {name for name, own in self._study.homes.items() if own.states(table)}
        return {index for index, name in enumerate(self._names) if name in stated}

    def _share_out(
        self, table: str, share: float | None, comes_last: Callable[["HomeSettings"], bool] = lambda _: False
    ) -> None:
        """Homes with their own keys in `table` keep them, and a lot makes up the share among the rest."""
        if share is None or share == 1:
            return
        stated = self._stating(table)
        have = sum(self.settings[index].has(table) for index in stated)
        lots = uniform_by_home(self._study.seed, table.replace("_", " "), self._names)
        by_lot = np.lexsort((lots, np.array([comes_last(home) for home in self.settings]))).tolist()
        drawn = [index for index in by_lot if index not in stated]
        self._take_away(table, drawn[max(int(share * len(self._names) + 0.5) - have, 0) :])

    def _take_away(self, table: str, homes: Iterable[int]) -> None:
        # Homes that are alike stay one object, so that a large community costs no more than a small one.
        stripped: dict[int, tuple[HomeSettings, HomeSettings]] = {}
        for index in homes:
            home = self.settings[index]
            if id(home) not in stripped:
                stripped[id(home)] = home, home.without(table)
            self.settings[index] = stripped[id(home)][1]

    def _keep_heaters_from_cells(self) -> None:
        """The study's water heater is for the homes with no cell. Refuse what asks for more than those."""
        study, share = self._study, self._study.water_heater_share
        heated = [index for index, home in enumerate(self.settings) if home.water_heater.present]
        both = [index for index in heated if self.settings[index].fuel_cell.present]
        if own := sorted(self._stating("water_heater").intersection(both)):
            path = f"homes.{self._names[own[0]]}"
            raise SettingError(f"{path}.water_heater", f"{_NOT_BOTH}; set {path}.fuel_cell.installed = false")
        # Two shares that sum to 1 can overlap in one home by rounding.
        if both and share is not None and share + study.fuel_cell_share > 1 + 1e-9:
            raise SettingError(
                "water_heater_share",
                f"{_NOT_BOTH}, and {len(both):,} would; lower it or fuel_cell_share, so that the "
                "two sum to 1 at most",
            )
        if both and both == heated and "fuel_cell_share" not in study.model_fields_set:
            raise SettingError(
                "water_heater",
                f"{_NOT_BOTH}, and by default every home has a cell; set fuel_cell_share below 1, and the "
                "other homes get the water heater",
            )
        self._take_away("water_heater", both)
