"""Settings of an appraisal, which asks whether the homes' equipment is worth its price."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, SerializationInfo, field_serializer, field_validator, model_validator

from sofc_p2p.settings.home.ev import EvSettings
from sofc_p2p.settings.home.gas import GasSettings
from sofc_p2p.settings.home.hot_water import HotWaterSettings
from sofc_p2p.settings.home.space_heating import SpaceHeatingSettings
from sofc_p2p.settings.home.tariff import TariffSettings
from sofc_p2p.settings.section import Equipment, Number, Section, SettingError, Whole, errors_under

if TYPE_CHECKING:
    from sofc_p2p.settings.study import HomeSettings

WITHOUT_EQUIPMENT: dict[str, dict[str, Any]] = {
    "space_heating": {"source": "boiler", "operation": "thermostat"},
    "ev": {"operation": "on_arrival", "discharge_kw": 0.0},
}
"""The needs that a home keeps when its equipment is taken away, and the keys that say how it meets them."""
_EQUIPMENT_TABLES = ("fuel_cell", "pv", "battery", "water_heater", "devices")
_EQUIPMENT_KEYS = (*Equipment.model_fields, "equipment_price", "cop", "flow_c", "spare_kwh", "wear_cost")
_HAS_NO_EQUIPMENT = "the baseline is the same homes with no equipment, so this cannot be set there; remove it"


class BaselineSettings(Section):
    """The keys that would hold in a home if it did not have its equipment."""

    tariff: TariffSettings = Field(default_factory=TariffSettings)
    gas: GasSettings = Field(default_factory=GasSettings)
    hot_water: HotWaterSettings = Field(default_factory=HotWaterSettings)
    space_heating: SpaceHeatingSettings = Field(default_factory=SpaceHeatingSettings)
    ev: EvSettings = Field(default_factory=EvSettings)

    def __init__(self, /, **values: Any) -> None:
        for table in _EQUIPMENT_TABLES:
            if table in values:
                raise SettingError(table, _HAS_NO_EQUIPMENT)
        super().__init__(**values)

    @model_validator(mode="after")
    def _describes_no_equipment(self) -> "BaselineSettings":
        for table, fixed in WITHOUT_EQUIPMENT.items():
            for key, value in sorted(getattr(self, table).stated().items()):
                if key in _EQUIPMENT_KEYS or value != fixed.get(key, value):
                    raise SettingError(f"{table}.{key}", _HAS_NO_EQUIPMENT)
        return self

    @classmethod
    def paths_of(cls, key: str) -> list[str]:
        """A key under the wrong table was meant for the study itself, so the baseline is never suggested."""
        return []

    def tables_over(self, home: "HomeSettings") -> dict[str, Section]:
        """By name, the home's tables with these keys on top. No home gains a car or a heated building."""
        merged = {}
        for table, keys in self:
            if keys.stated() and (table not in WITHOUT_EQUIPMENT or home.has(table)):
                with errors_under(f"appraisal.baseline.{table}"):
                    merged[table] = getattr(home, table).overridden_by(keys)
                    merged[table].check()
        return merged


class AppraisalSettings(Section):
    """What `sofc-p2p appraise` assumes. It changes nothing that `sofc-p2p run` simulates."""

    years: Whole = Field(12, ge=1, le=100, description="How many years of savings are counted.")
    discount_rate: Number = Field(
        0.02, description="The yearly rate by which later money is worth less, net of inflation. 2% is 0.02."
    )
    baseline: BaselineSettings = Field(default_factory=BaselineSettings)

    @field_validator("discount_rate")
    @classmethod
    def _is_no_percentage(cls, rate: float) -> float:
        if not -0.1 <= rate < 1:
            raise ValueError(f"{rate:g} is not from -0.1 to below 1; write a rate of 2% as 0.02")
        return rate

    @field_serializer("baseline")
    def _only_what_was_given(self, baseline: BaselineSettings, how: SerializationInfo) -> dict[str, Any]:
        # Written out, a default would outrank each home's own key.
        return baseline.model_dump(mode=how.mode, exclude_unset=True, exclude_none=how.exclude_none)
