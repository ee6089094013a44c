"""Settings of the weather, which drives PV, heat pumps and heated buildings."""

from typing import Literal

from pydantic import Field

from sofc_p2p.settings.section import Number, Section, SettingError
from sofc_p2p.settings.series_file import SeriesSource

TYPICAL_YEARS = ("greensboro", "sand_point", "miami")
"""Names that `file` takes in place of a path."""


class WeatherColumns(Section):
    """The headers of a plain table. One that is called like its key here need not be named."""

    month: str | None = Field(None, description="With `day` and `hour`, for a typical year.")
    day: str | None = Field(None, description="Day of the month.")
    hour: str | None = Field(None, description="0 to 23, or 1 to 24.")
    ghi: str | None = Field(None, description="Global horizontal irradiance. Alone, it is split by Erbs.")
    dni: str | None = Field(None, description="Direct normal irradiance.")
    dhi: str | None = Field(None, description="Diffuse horizontal irradiance. Two give the third.")
    temp_air: str | None = Field(
        None, description="In °C. Heating needs it; PV alone takes 20, with a warning."
    )
    wind_speed: str | None = Field(None, description="In m/s; else 1. Only PV uses it.")


class WeatherSettings(Section):
    """The site's weather."""

    file: SeriesSource | None = Field(
        None,
        description="EPW, TMY3 or a plain table; or the typical year `greensboro`, `sand_point` or `miami`.",
    )
    latitude: Number | None = Field(None, ge=-90, le=90, description="Degrees north; else the file's.")
    longitude: Number | None = Field(None, ge=-180, le=180, description="Degrees east; else the file's.")
    columns: WeatherColumns = Field(default_factory=WeatherColumns)
    irradiance_unit: Literal["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/m2", "J/cm2", "MJ/m2"] = Field(
        "W/m2", description="Of a plain table. An energy is that of one row."
    )
    stamps: Literal["start", "middle", "end"] | None = Field(
        None, description="Where in its interval a row's time lies; else as the format or the daylight shows."
    )
    albedo: Number = Field(0.2, ge=0, le=1, description="Share of light that the ground reflects.")

    def check(self) -> None:
        if (self.latitude is None) != (self.longitude is None):
            key = "latitude" if self.latitude is None else "longitude"
            raise SettingError(key, "is missing; give both latitude and longitude")
        if self.stamps and getattr(self.file, "stamps", None):
            raise SettingError("stamps", "cannot be combined with file.stamps; keep one")
