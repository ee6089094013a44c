"""Settings of a home's PV."""

from typing import Literal, Self

from pydantic import Field

from sofc_p2p.settings.section import Equipment, Flag, Number, SettingError
from sofc_p2p.settings.series_file import SeriesSource

MODEL_KEYS = (
    "tilt",
    "azimuth",
    "mounting",
    "temperature_coefficient",
    "losses",
    "dc_ac_ratio",
    "inverter_efficiency",
)
"""With the weather, they decide the output of a kW."""


class PvSettings(Equipment):
    """A home has PV if it has a `peak_kw` or a `file`."""

    peak_kw: Number | None = Field(None, ge=0, le=10_000, description="Rated DC power. 0 is no PV.")
    tilt: Number = Field(30.0, ge=0, le=90, description="Degrees from the horizontal.")
    azimuth: Number | None = Field(
        None, ge=0, le=360, description="Degrees: 90 is east and 180 south. Else it faces the equator."
    )
    mounting: Literal["roof", "open_rack"] = Field("roof", description="Modules on a roof run hotter.")
    temperature_coefficient: Number = Field(
        -0.0037, ge=-0.01, le=0, description="Change in power for each °C of the cells above 25."
    )
    losses: Number = Field(
        0.14, ge=0, lt=1, description="Share of DC power lost to dirt, shade, mismatch and wiring."
    )
    dc_ac_ratio: Number = Field(1.2, ge=0.2, le=5, description="`peak_kw` over the inverter's AC limit.")
    inverter_efficiency: Number = Field(0.96, ge=0.5, le=0.995, description="Nominal; less at low load.")
    file: SeriesSource | None = Field(None, description="Measured AC output, in place of the weather.")
    file_peak_kw: Number | None = Field(
        None, ge=0.001, le=1e7, description="Size of the system in `file`, which is then scaled to `peak_kw`."
    )
    surplus: Flag = Field(False, description="`file` is a meter's export, and the demand is its import.")
    operation: Literal["always", "economic"] = Field(
        "always",
        description="`always` gives all that it can. `economic` curtails a surplus that no store or "
        "neighbour takes, where the export price is negative.",
    )
    equipment_price_per_kw: Number | None = Field(
        None, ge=0, le=1e12, description="Installed; for the payback."
    )

    @property
    def present(self) -> bool:
        return self.installed and bool(self.file if self.peak_kw is None else self.peak_kw)

    @property
    def is_economic(self) -> bool:
        return self.present and self.operation == "economic"

    def overridden_by(self, other: Self) -> Self:
        # A home that describes another system must not inherit what was meant for the study's.
        own = other.model_fields_set
        cleared: tuple[str, ...] = ()
        if other.file:
            cleared = ("peak_kw", "file_peak_kw", *MODEL_KEYS)
        elif own & set(MODEL_KEYS) or ("peak_kw" in own and not (self.file_peak_kw or other.file_peak_kw)):
            cleared = ("file", "file_peak_kw", "surplus")
        defaults = {key: PvSettings.model_fields[key].default for key in cleared}
        merged = Equipment.overridden_by(self.model_copy(update=defaults), other)
        if self.file and merged.installed and not merged.file and merged.peak_kw is None:
            raise SettingError("peak_kw", "is missing, and the study's file has its own roof; give it")
        return merged

    def check(self) -> None:
        for key in MODEL_KEYS if self.file else ():
            if getattr(self, key) != PvSettings.model_fields[key].default:
                raise SettingError(key, "has no effect on the measured output in file; remove one of them")
        for key in ("file_peak_kw", "surplus"):
            if getattr(self, key) and self.peak_kw and not self.file:
                raise SettingError(key, "describes a file, but there is none; give file, or remove it")
        if self.surplus and self.file_peak_kw:
            raise SettingError(
                "file_peak_kw", "cannot scale a surplus, which the home's own use shapes; remove it"
            )
