"""Settings of the upstream grid: its emissions and outages."""

from pydantic import Field

from sofc_p2p.settings.periods import Co2Period
from sofc_p2p.settings.section import Moment, Number, Section
from sofc_p2p.settings.series_file import SeriesSource


class Outage(Section):
    """A window with no upstream grid. It must begin and end on step boundaries."""

    start: Moment = Field(description="When the grid fails, in local time unless it has an offset.")
    end: Moment = Field(description="When it returns.")


class GridSettings(Section):
    """The upstream grid."""

    co2_kg_per_kwh: Number = Field(
        0.45, ge=0, description="CO2 of imports. Japan averages 0.44 to 0.49; its thermal plants give 0.65."
    )
    co2_periods: tuple[Co2Period, ...] = Field((), description="Windows with another factor.")
    co2_file: SeriesSource | None = Field(None, description="A table of time and kg of CO2 per kWh.")
    outages: tuple[Outage, ...] = Field((), description="Windows in which only the neighbours can help.")

    def check(self) -> None:
        self.check_alternatives("co2_periods", "co2_file")
