"""A key that names a series file: a path, or a table with `path` and the reading options."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer

from sofc_p2p.settings.reading import DEFAULTS, ReadOptions
from sofc_p2p.settings.section import FilePath, Section, path_text


class FileOptions(Section, ReadOptions):
    """The reading options of one file. Only those that were given are written out."""

    @model_serializer(mode="wrap")
    def _only_what_was_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # Written out, a default would override the same option under [demand], or be refused as idle.
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


class SeriesFile(FileOptions):
    """A series file with the options that say how to read it."""

    path: FilePath = Field(description="The file.")

    def __fspath__(self) -> str:
        return self.path

    def own_options(self) -> dict[str, Any]:
        """The reading options that this table gives."""
        return {key: value for key, value in self.stated().items() if key != "path" and value is not None}

    def options_over(self, common: ReadOptions = DEFAULTS) -> ReadOptions:
        return common.model_copy(update=self.own_options())


def _path_or_table(value: Any) -> Any:
    """A union's own error would name its branches, and not the key."""
    if isinstance(value, Mapping):
        return SeriesFile(**value)
    if isinstance(value, SeriesFile):
        return value
    if not isinstance(path := path_text(value), str):
        raise ValueError(
            f'should be a path, or a table as {{path = "x.csv", unit = "kW"}}, not {value!r:.60}'
        )
    return path


SeriesSource = Annotated[str | SeriesFile, BeforeValidator(_path_or_table)]


def series_file(source: str | SeriesFile, column: str | None = None) -> SeriesFile:
    """Either form as a table. `column` is the older key beside the file's."""
    file = SeriesFile(path=source) if isinstance(source, str) else source
    return file.model_copy(update={"column": column}) if column else file
