"""Settings of the low-voltage network."""

from pydantic import Field

from sofc_p2p.settings.section import FilePath, Flag, Number, Section

BENCHMARKS = ("kerber", "cigre_lv", "ieee_european_lv")
"""Names that `net` takes in place of a path."""


class FeederSettings(Section):
    """The network that the homes stand on."""

    net: FilePath | None = Field(None, description="A pandapower JSON file, or a benchmark's name.")
    enforce_limits: Flag = Field(False, description="Cap the homes' flows to keep within the limits.")
    max_voltage_pu: Number = Field(1.1, gt=0.5, le=2, description="At any bus.")
    min_voltage_pu: Number = Field(0.9, ge=0, le=1.5, description="At any bus.")
    max_loading_percent: Number = Field(100.0, gt=0, le=1e4, description="Of any line or transformer.")
