"""A study: every setting of a run, as typed objects."""

import json
import unicodedata
from collections.abc import Mapping, Sequence
from copy import deepcopy
from datetime import datetime
from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from sofc_p2p.core.clock import MINUTES_PER_DAY, Clock, to_utc, zone_remedy
from sofc_p2p.core.errors import suggest
from sofc_p2p.settings.appraisal import AppraisalSettings
from sofc_p2p.settings.demand import DemandSettings
from sofc_p2p.settings.feeder import FeederSettings
from sofc_p2p.settings.grid import GridSettings
from sofc_p2p.settings.home.battery import BatterySettings
from sofc_p2p.settings.home.bidding import BiddingSettings
from sofc_p2p.settings.home.device import OwnDevices, merged_devices
from sofc_p2p.settings.home.ev import EvSettings
from sofc_p2p.settings.home.forecast import ForecastSettings
from sofc_p2p.settings.home.fuel_cell import PRESETS, FuelCellSettings
from sofc_p2p.settings.home.gas import GasSettings
from sofc_p2p.settings.home.hot_water import HotWaterSettings
from sofc_p2p.settings.home.pv import PvSettings
from sofc_p2p.settings.home.space_heating import SpaceHeatingSettings
from sofc_p2p.settings.home.tariff import TariffSettings
from sofc_p2p.settings.home.water_heater import WaterHeaterSettings
from sofc_p2p.settings.market import MarketSettings
from sofc_p2p.settings.results import ResultsSettings
from sofc_p2p.settings.section import (
    Equipment,
    HomeName,
    Moment,
    Number,
    Section,
    SettingError,
    UnknownKey,
    Whole,
    errors_under,
)
from sofc_p2p.settings.shared import SharedSettings
from sofc_p2p.settings.shares import OWN, Lots
from sofc_p2p.settings.simulators import SimulatorSettings
from sofc_p2p.settings.sweep import SweepSettings
from sofc_p2p.settings.weather import WeatherSettings

_DEFAULT_START = datetime(2024, 1, 1)
_STATED_TABLES = ("water_heater", "ev")
"""The equipment that any key of its table, or its share, asks for."""


class HomeSettings(Section):
    """The tables that can differ from home to home."""

    fuel_cell: FuelCellSettings = Field(default_factory=FuelCellSettings)
    pv: PvSettings = Field(default_factory=PvSettings)
    battery: BatterySettings = Field(default_factory=BatterySettings)
    water_heater: WaterHeaterSettings = Field(default_factory=WaterHeaterSettings)
    space_heating: SpaceHeatingSettings = Field(default_factory=SpaceHeatingSettings)
    ev: EvSettings = Field(default_factory=EvSettings)
    hot_water: HotWaterSettings = Field(default_factory=HotWaterSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    bidding: BiddingSettings = Field(default_factory=BiddingSettings)
    tariff: TariffSettings = Field(default_factory=TariffSettings)
    gas: GasSettings = Field(default_factory=GasSettings)
    devices: OwnDevices = Field({}, description="By name, the table of each device that you have written.")

    def states(self, table: str) -> bool:
        """Whether any key of this equipment is given. A user's device is named as `devices.NAME`."""
        if table.startswith(OWN):
            return table.removeprefix(OWN) in self.devices
        return bool(getattr(self, table).model_fields_set)

    def has(self, table: str) -> bool:
        if table.startswith(OWN):
            return self.states(table) and self.devices[table.removeprefix(OWN)].get("installed", True)
        return getattr(self, table).present

    def without(self, table: str) -> Self:
        if table.startswith(OWN):
            others = {name: keys for name, keys in self.devices.items() if OWN + name != table}
            return self.model_copy(update={"devices": others})
        return self.model_copy(update={table: getattr(self, table).model_copy(update={"installed": False})})


class Study(HomeSettings):
    """Everything that decides a run. With no arguments, it is the paper's six-house day."""

    start: Moment | None = Field(
        None, description="Local date or time of the first step; else the files' first, or 2024-01-01."
    )
    days: Number | None = Field(
        None, gt=0, le=36_600, description="Length; else all of the files, or one day."
    )
    step_minutes: Whole = Field(
        30, ge=1, le=MINUTES_PER_DAY, description="Step length; it must divide a day."
    )
    timezone: str | None = Field(None, description="The homes' local time, as `Asia/Tokyo`; else UTC.")
    seed: Whole = Field(0, ge=0, description="Decides everything random.")
    currency: str = Field(
        "JPY",
        min_length=1,
        description="A label. Any other needs its own prices, though that of gas only if a home burns any.",
    )
    fuel_cell_share: Number = Field(
        1.0,
        ge=0,
        le=1,
        description="Share of homes with a cell, drawn by seed among those "
        "with no `fuel_cell` keys of their own.",
    )
    pv_share: Number | None = Field(None, ge=0, le=1, description="The same for `[pv]`; else all homes.")
    battery_share: Number | None = Field(
        None, ge=0, le=1, description="The same for `[battery]`. Homes with PV come first."
    )
    water_heater_share: Number | None = Field(
        None, ge=0, le=1, description="The same for `[water_heater]`, which only homes with no cell can have."
    )
    space_heating_share: Number | None = Field(
        None, ge=0, le=1, description="The same for `[space_heating]`; else all homes."
    )
    ev_share: Number | None = Field(None, ge=0, le=1, description="The same for `[ev]`; else all homes.")
    weather: WeatherSettings = Field(default_factory=WeatherSettings)
    feeder: FeederSettings = Field(default_factory=FeederSettings)
    demand: DemandSettings = Field(default_factory=DemandSettings)
    market: MarketSettings = Field(default_factory=MarketSettings)
    grid: GridSettings = Field(default_factory=GridSettings)
    results: ResultsSettings = Field(default_factory=ResultsSettings)
    simulators: SimulatorSettings = Field(default_factory=SimulatorSettings)
    sweep: SweepSettings = Field(default_factory=SweepSettings)
    appraisal: AppraisalSettings = Field(default_factory=AppraisalSettings)
    homes: dict[HomeName, HomeSettings] = Field({}, description="By home name, the keys in which it differs.")
    shared: dict[HomeName, SharedSettings] = Field(
        {}, description="By a name of your choice, PV or a battery that homes own together."
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except UnknownKey as error:
            # A key under the wrong `[table]` line is a common slip.
            elsewhere = " or ".join(map(repr, Study.paths_of(error.path.rpartition(".")[2])[:3]))
            if not elsewhere:
                raise
            raise SettingError(
                error.path, f"there is no such key in this table; did you mean {elsewhere}?"
            ) from None

    @field_validator("currency")
    @classmethod
    def _one_name_for_yen(cls, currency: str) -> str:
        return (
            "JPY"
            if unicodedata.normalize("NFKC", currency).strip().casefold() in ("jpy", "円", "yen")
            else currency
        )

    @field_validator("homes", mode="before")
    @classmethod
    def _not_a_count(cls, homes: Any) -> Any:
        if isinstance(homes, int):
            raise ValueError("holds each home's own settings; for their number, set demand.homes")
        return homes

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        try:
            ZoneInfo("UTC" if name is None else name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is no time zone; {zone_remedy(str(name))}") from None
        return name

    @field_validator("step_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int) -> int:
        if MINUTES_PER_DAY % minutes:
            raise ValueError(f"{minutes} does not divide a day; use 1, 5, 15, 30, 60 or the like")
        return minutes

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, section in self:
            if isinstance(section, Section):
                with errors_under(name):
                    section.check()
        self._check_currency(self, "")
        for name in self.homes:
            self._check_currency(self._merged(name), f"homes.{name}.")
        for name in self.shared:
            self._check_currency(self._of_shared(name), f"shared.{name}.")
        if self.market.method != "peers" and self.simulators.peers != "python":
            raise SettingError("simulators.peers", 'has no effect; set market.method = "peers"')
        self.appraisal.baseline.tables_over(self)
        self._check_sized("pv", "peak_kw", "file")
        self._check_sized("battery", "capacity_kwh")
        self._check_sized("space_heating", "preset", "heat_loss_w_per_k")
        if self.start and not 1900 <= self.start.year <= 2150:
            raise SettingError("start", f"the year {self.start.year} is out of range; use 1900 to 2150")
        return self

    def _check_currency(self, home: HomeSettings, prefix: str) -> None:
        """The default prices are in yen, and would silently pass for euros.

        Whether periods leave room for a default, and whether a home with no cell burns gas, depends on the
        run. `check_default_prices` decides that.
        """
        needed = {"tariff": True, "gas": home.fuel_cell.installed and self.fuel_cell_share > 0}
        for table, prices in (("tariff", home.tariff), ("gas", home.gas)):
            stated = "price" in prices.model_fields_set or prices.price_file
            if self.currency != "JPY" and needed[table] and not stated and not prices.periods:
                raise SettingError(
                    f"{prefix}{table}.price", f"the default is in JPY; state it in {self.currency}"
                )

    def _check_sized(self, table: str, *size_keys: str) -> None:
        """Equipment that is asked for but has no size would silently be left out."""

        def sized(settings: Equipment) -> bool:
            return any(getattr(settings, key) is not None for key in size_keys)

        def described(settings: Equipment) -> bool:
            return settings.installed and bool(settings.model_dump(exclude_defaults=True))

        common, remedy = getattr(self, table), f"is missing; give {' or '.join(size_keys)}"
        if sized(common):
            return
        own = {name: getattr(home, table) for name, home in self.homes.items()}
        if getattr(self, f"{table}_share") or (described(common) and not any(map(sized, own.values()))):
            raise SettingError(f"{table}.{size_keys[0]}", remedy)
        for name, settings in own.items():
            if described(settings) and not sized(settings):
                raise SettingError(f"homes.{name}.{table}.{size_keys[0]}", remedy)

    def _common(self) -> HomeSettings:
        """What holds for a home with no keys of its own, before the lots are drawn."""
        tables = {key: getattr(self, key) for key in HomeSettings.model_fields}
        for table in _STATED_TABLES:
            if getattr(self, f"{table}_share") and not self.states(table):
                tables[table] = type(tables[table])(installed=True)
        return HomeSettings(**tables)

    def _merged(self, name: str) -> HomeSettings:
        common, own, sections = self._common(), self.homes[name], dict[str, Any]()
        for key in HomeSettings.model_fields:
            with errors_under(f"homes.{name}.{key}"):
                if key == "devices":
                    sections[key] = merged_devices(self.devices, own.devices)
                else:
                    sections[key] = getattr(common, key).overridden_by(getattr(own, key))
                    sections[key].check()
        return HomeSettings(**sections)

    def _of_shared(self, name: str) -> HomeSettings:
        with errors_under(f"shared.{name}"):
            self.shared[name].check()
        with errors_under(f"shared.{name}.tariff"):
            tables = self.shared[name].as_tables_of_a_home(self.tariff)
        return HomeSettings(**tables, gas=self.gas, forecast=self.forecast, bidding=self.bidding)

    def households(self, names: Sequence[str]) -> Sequence[str]:
        """The homes among a run's `names`, which end with those of the shared equipment."""
        homes = len(names) - len(self.shared)
        if homes < 1 or list(names[homes:]) != list(self.shared):
            raise SettingError("shared", "needs meters of its own; use run_study or add_community")
        return names[:homes]

    def settings_by_home(self, names: Sequence[str]) -> list[HomeSettings]:
        """What holds for each of a run's `names`, once a home's own keys and the shares are applied."""
        if self.shared:
            names = self.households(names)
            for name in self.shared.keys() & self.homes.keys():
                raise SettingError(
                    f"homes.{name}", f"that is shared equipment; move its keys to shared.{name}"
                )
        if unknown := sorted(self.homes.keys() - set(names)):
            raise SettingError(f"homes.{unknown[0]}", f"there is no such home; {suggest(unknown[0], names)}")
        common = self._common()
        lots = Lots(self, names, [self._merged(name) if name in self.homes else common for name in names])
        lots.draw()
        return [*lots.settings, *map(self._of_shared, self.shared)]

    def foresees(self, home: HomeSettings) -> bool:
        """Whether a home knows its weather, hot water and trips ahead. In real time, none does."""
        return (
            "perfect" in (home.forecast.method, home.forecast.other_inputs) and self.market.timing == "ahead"
        )

    def is_unsure(self, home: HomeSettings) -> bool:
        """Whether a home trades on a forecast of the step's load, which may be wrong."""
        return home.forecast.method != "perfect" and self.market.timing == "ahead"

    def own_device_names(self) -> list[str]:
        """The users' devices that have a table, for all homes or for one."""
        return sorted({name for owner in (self, *self.homes.values()) for name in owner.devices})

    def clock(self) -> Clock:
        zone = ZoneInfo(self.timezone or "UTC")
        return Clock(to_utc(self.start or _DEFAULT_START, zone), 60 * self.step_minutes, zone)

    def replace(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with some keys changed, as in `study.replace({"gas.price": 2.0})`.

        An entry of a list is named by its position from 0, as in `tariff.charges[1].price`.
        """
        values = self.model_dump(exclude_unset=True)
        for dotted_key, value in changes.items():
            *tables, key = dotted_key.split(".")
            if tables[:1] in (["homes"], ["shared"]):  # a name may itself hold dots
                names = (n for n in getattr(self, tables[0]) if dotted_key.startswith(f"{tables[0]}.{n}."))
                if (name := max(names, key=len, default=None)) is not None:
                    *rest, key = dotted_key.removeprefix(f"{tables[0]}.{name}.").split(".")
                    tables = [tables[0], name, *rest]
            table = values
            for name in tables:
                table = _table_within(table, name, dotted_key)
                if not isinstance(table, dict):
                    raise SettingError(dotted_key, f"{name} is a value, not a table; set it as a whole")
            table[key] = deepcopy(value) if isinstance(value, dict) else value  # later keys may write into it
        return Study(**values)

    def to_dict(self) -> dict[str, Any]:
        """Every setting, defaults included, in the types that JSON and TOML share."""
        values = self.model_dump(mode="json", exclude_none=True, exclude={"homes", "shared"})
        for table, unit_is_default in (("tariff", True), ("gas", self.gas.unit == "MJ")):
            # Written out, a default that does not apply would pass for a stated price.
            if "price" not in getattr(self, table).model_fields_set and not (
                self.currency == "JPY" and unit_is_default
            ):
                del values[table]["price"]
        if self.currency != "JPY" and "co2_kg_per_kwh" not in self.grid.model_fields_set:
            del values["grid"]["co2_kg_per_kwh"]  # the results say where Japan's has stood in
        for table in (*_STATED_TABLES, "space_heating"):  # written out, their defaults would ask for them
            if not self.states(table):
                del values[table]
        if not self.devices:
            del values["devices"]
        for table in ("homes", "shared") if self.shared else ("homes",):
            values[table] = {
                name: own.model_dump(mode="json", exclude_unset=True, exclude_none=True)
                for name, own in getattr(self, table).items()
            }
        return values

    def to_toml(self) -> str:
        """The text of a study file that gives the same run."""
        import tomli_w

        # As keys, a preset's figures would override any other preset that is named later.
        homes = (self._common(), *map(self._merged, self.homes))
        presets: dict[str, Any] = {each.fuel_cell.preset: PRESETS[each.fuel_cell.preset] for each in homes}
        for heater in (table for each in homes for table in (each.water_heater, each.space_heating)):
            if heater.present and heater.preset:
                presets[heater.preset] = heater.preset_figures()
        lines = [
            f"# Preset {name}: {key} = {json.dumps(value)}\n"
            for name, figures in presets.items()
            for key, value in figures.items()
        ]
        return f"{tomli_w.dumps(self.to_dict())}\n{''.join(lines)}"


def _table_within(table: dict[str, Any], name: str, dotted_key: str) -> Any:
    """What `name` holds, which is a new table if it is missing. `charges[1]` is an entry of a list."""
    key, bracket, position = name.removesuffix("]").partition("[")
    if not (bracket and position.isdecimal() and isinstance(entries := table.get(key), list | tuple)):
        return table.setdefault(name, {})
    if int(position) >= len(entries):
        raise SettingError(dotted_key, f"{key} has {len(entries)} entries, which are counted from 0")
    table[key] = deepcopy(entries)  # an earlier key may have set the caller's own list
    return table[key][int(position)]
