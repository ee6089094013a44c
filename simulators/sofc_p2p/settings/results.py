"""Settings of the results file."""

from typing import Literal

from pydantic import Field

from sofc_p2p.settings.section import FilePath, Section


class ResultsSettings(Section):
    """Where results go, and how much is kept."""

    out: FilePath | None = Field(None, description="The HDF5 file; else a new name under `results/`.")
    trades: Literal["auto", "all", "none"] = Field(
        "auto", description="Whether every pair's trade is listed. `auto` lists them up to 5 million rows."
    )
