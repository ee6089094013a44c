"""Settings of the weather from which PV output is worked out."""

from pydantic import Field

from sofc_p2p.settings.section import FilePath, Section

TYPICAL_YEARS = ("greensboro", "sand_point", "miami")
"""Names that `file` takes in place of a path."""


class WeatherSettings(Section):
    """The site's weather."""

    file: FilePath | None = Field(None, description="EPW, TMY3, a plain table, or a typical year's name.")
