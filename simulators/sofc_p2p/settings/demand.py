"""Settings of where demand comes from."""

from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sofc_p2p.settings.reading import ReadOptions
from sofc_p2p.settings.section import FilePath, Section, SettingError, Whole


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | PathLike) else value


class DemandSettings(Section, ReadOptions):
    """The homes and their demand. The keys from `unit` on say how to read meter files."""

    source: Literal["paper", "synthetic", "files", "dataframe", "external"] | None = Field(
        None,
        description="If left out: `files` if there are any, `synthetic` if `homes` or `days` is set, else "
        "`paper`. With `external`, other simulators give all demand.",
    )
    files: Annotated[tuple[FilePath, ...], BeforeValidator(_listed)] = Field(
        (), description="Meter files or folders."
    )
    homes: Whole | None = Field(
        None, ge=1, le=1_000_000, description="How many: the first of the files' homes, or else 6."
    )

    def read_options(self) -> ReadOptions:
        return ReadOptions(**{key: getattr(self, key) for key in ReadOptions.model_fields})

    def check(self) -> None:
        if self.files and self.source not in (None, "files"):
            raise SettingError("files", f'has no effect with source = "{self.source}"; remove one of them')
        if self.source == "files" and not self.files:
            raise SettingError("files", 'is needed for source = "files"; add it')
