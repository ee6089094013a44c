"""Settings of a home's PV."""

from pydantic import Field

from sofc_p2p.settings.section import Equipment, Number
from sofc_p2p.settings.series_file import SeriesSource


class PvSettings(Equipment):
    """A home has PV if it has a `peak_kw` or a `file`."""

    peak_kw: Number | None = Field(
        None, ge=0, le=10_000, description="Rated DC power, for output from weather."
    )
    file: SeriesSource | None = Field(None, description="Measured output, in place of the weather.")
    equipment_price_per_kw: Number | None = Field(None, ge=0, description="Installed; for the payback.")

    @property
    def present(self) -> bool:
        return self.installed and bool(self.peak_kw or self.file)
