"""Settings of where demand comes from."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sofc_p2p.settings.reading import ELECTRIC_UNITS, ReadOptions
from sofc_p2p.settings.section import Section, SettingError, Whole
from sofc_p2p.settings.series_file import SeriesFile, SeriesSource


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | PathLike | Mapping) else value


class DemandSettings(Section, ReadOptions):
    """The homes and their demand. The keys from `unit` on say how to read meter files."""

    source: Literal["paper", "synthetic", "files", "dataframe", "external"] | None = Field(
        None,
        description="If left out: `files` if there are any, `synthetic` if `homes` or `days` is set, else "
        "`paper`. With `external`, other simulators give all demand.",
    )
    files: Annotated[tuple[SeriesSource, ...], BeforeValidator(_listed)] = Field(
        (),
        description="Meter files or folders. One that is a table with `path` has reading options of its own.",
    )
    homes: Whole | None = Field(
        None, ge=1, le=1_000_000, description="How many: the first of the files' homes, or else 6."
    )

    def read_options(self) -> ReadOptions:
        return ReadOptions(**{key: getattr(self, key) for key in ReadOptions.model_fields})

    def check(self) -> None:
        tables = {f"files[{at}].": file for at, file in enumerate(self.files) if isinstance(file, SeriesFile)}
        for prefix, options in ({"": self} | tables).items():
            if options.unit not in (None, *ELECTRIC_UNITS):
                units = ", ".join(ELECTRIC_UNITS)
                raise SettingError(f"{prefix}unit", f"should be one of {units}, not {options.unit!r:.60}")
            if prefix and options.files_are and len(self.files) > 1:
                raise SettingError(f"{prefix}files_are", "is about all the files; set demand.files_are")
        if self.files and self.source not in (None, "files"):
            raise SettingError("files", f'has no effect with source = "{self.source}"; remove one of them')
        if self.source == "files" and not self.files:
            raise SettingError("files", 'is needed for source = "files"; add it')
