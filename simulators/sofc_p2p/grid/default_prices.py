"""Keeping the defaults, which are Japan's and in yen, out of a study in another currency."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from sofc_p2p.core.clock import Clock
from sofc_p2p.grid.varying import by_periods
from sofc_p2p.settings.home.gas import GasSettings
from sofc_p2p.settings.periods import Period, Window
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import HomeSettings, Study


def lacks_gas_price(currency: str, gas: GasSettings) -> bool:
    """Whether no price of gas is known. That will do only for a home that burns none."""
    return currency != "JPY" and not ("price" in gas.model_fields_set or gas.price_file or gas.periods)


def missing_gas_price(study: Study, name: str) -> SettingError:
    return SettingError(
        "gas.price", f"the default is in JPY, and the home {name!r} burns gas; state it in {study.currency}"
    )


def _burns_gas(study: Study, home: HomeSettings) -> bool:
    """By its built-in devices. The meter refuses any other gas that has no price."""
    heats_water = home.hot_water.litres_per_day != 0 and not home.water_heater.present
    heats_rooms = home.space_heating.present and home.space_heating.source == "boiler"
    return home.fuel_cell.installed or study.simulators.chp == EXTERNAL or heats_water or heats_rooms


def takes_default_co2_abroad(study: Study, clock: Clock, steps: int) -> bool:
    """Whether the default CO2 factor counts in some step of a study that is not in yen."""
    grid = study.grid
    if study.currency == "JPY" or "co2_kg_per_kwh" in grid.model_fields_set or grid.co2_file:
        return False
    return bool(_steps_outside(grid.co2_periods, clock, steps))


def _steps_outside(windows: Sequence[Window], clock: Clock, steps: int) -> list[int]:
    """The steps that have a minute in none of the windows."""
    return np.flatnonzero(by_periods(1.0, [(window, 0.0) for window in windows], clock, steps)).tolist()


@once_per_run
def check_default_prices(run: Run) -> None:
    """Refuse a home that states no flat price, if its periods leave any minute of the run uncovered."""
    study, clock = run.study, run.clock
    if study.currency == "JPY":
        return

    @cache
    def uncovered_steps(periods: tuple[Period, ...]) -> list[int]:
        return _steps_outside(periods, clock, run.steps)

    for name, home in zip(run.names, run.homes, strict=True):
        if lacks_gas_price(study.currency, home.gas) and _burns_gas(study, home):
            raise missing_gas_price(study, name)
        for table, prices in (("tariff", home.tariff), ("gas", home.gas)):
            if "price" in prices.model_fields_set or prices.price_file or not prices.periods:
                continue
            if uncovered := uncovered_steps(prices.periods):
                owners = "shared" if name in study.shared else "homes"
                own = getattr(getattr(study, owners).get(name), table, None)
                raise SettingError(
                    f"{owners}.{name}.{table}.price" if own and own.periods else f"{table}.price",
                    f"the default is in JPY, and the periods do not cover the step at "
                    f"{clock.label(uncovered[0])}; state it in {study.currency}",
                )
