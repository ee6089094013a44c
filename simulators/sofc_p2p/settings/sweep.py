"""Settings of a sweep."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sofc_p2p.settings.section import FilePath, Section, SettingError, Whole


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted `gas.price` as a table within a table."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": each for inner, each in _dotted(value).items()}
        else:
            flat[str(key)] = value.tolist() if hasattr(value, "tolist") else value
    return flat


Values = Annotated[tuple[Any, ...], Field(min_length=1)]


class SweepSettings(Section):
    """What `sofc-p2p sweep` varies, and where it runs. `sofc-p2p run` ignores this table."""

    vary: Annotated[dict[str, Values], BeforeValidator(_dotted)] = Field(
        {}, description="Study keys and their values, as `gas.price = [1, 2]`. Every combination is run."
    )
    repeats: tuple[Literal["start", "seed"], ...] = Field(
        ("start", "seed"),
        description="Which of `start` and `seed`, if they vary, are averaged over rather than compared.",
    )
    workers: Whole | None = Field(None, ge=1, description="Processes of the local cluster; else one a core.")
    scheduler: str | None = Field(None, description="An existing Dask scheduler, as `tcp://HOST:8786`.")
    out: FilePath | None = Field(None, description="The table; else `results/STUDY-sweep.csv`.")

    def check(self) -> None:
        for key, values in self.vary.items():
            if any(hasattr(value, "ext_grid") for value in values):
                raise SettingError(
                    f"vary.{key}", "cannot hold pandapower nets; save each with to_json, and list the paths"
                )
