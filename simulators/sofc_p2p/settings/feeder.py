"""Settings of the low-voltage network."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator

from sofc_p2p.settings.section import Flag, HomeName, Number, Section, SettingError, path_text

KERBER_NETS = (
    *("dorfnetz", "landnetz_freileitung_1", "landnetz_freileitung_2", "landnetz_kabel_1"),
    *("landnetz_kabel_2", "vorstadtnetz_kabel_1", "vorstadtnetz_kabel_2"),
)
BENCHMARKS = ("kerber", "cigre_lv", "ieee_european_lv", *(f"kerber_{name}" for name in KERBER_NETS))
"""Names that `net` takes in place of a path."""


def net_as_texts(net: Any) -> dict[str, str]:
    """A pandapower net's tables as JSON texts, which any study file and any process can hold."""
    texts = {
        name: table.drop(columns="geo", errors="ignore").to_json(
            orient="split", double_precision=15, default_handler=lambda _: None
        )
        for name, table in net.items()
        if hasattr(table, "to_json") and len(table) and not name.startswith(("res_", "_"))
    }
    return texts | {"f_hz": str(float(net.f_hz))}


def _net(value: Any) -> str | dict[str, str] | None:
    if hasattr(value, "ext_grid") and hasattr(value, "items"):
        return net_as_texts(value)
    if isinstance(value, dict) and "bus" in value and all(isinstance(each, str) for each in value.values()):
        return dict(value)
    if value is None or (isinstance(value := path_text(value), str) and value):
        return value
    raise ValueError("should be the path of a pandapower JSON file, a benchmark's name, or a pandapower net")


def _bus(value: Any) -> int | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise ValueError(f"should be a bus's index or name, not {value!r:.40}")
    return int(value)


class FeederSettings(Section):
    """The network that the homes stand on."""

    net: Annotated[Any, PlainValidator(_net)] = Field(
        None, description="A pandapower JSON file, a benchmark's name, or from Python a pandapower net."
    )
    buses: dict[HomeName, Annotated[Any, PlainValidator(_bus)]] = Field(
        {}, description="By home, a bus's index or name. Other homes replace the net's loads, in order."
    )
    keep_other_loads: Flag = Field(True, description="False removes the net's loads that no home replaces.")
    power_factor: Number = Field(1.0, ge=0.5, le=1, description="Of the homes' loads, lagging.")
    enforce_limits: Flag = Field(False, description="Cap the homes' flows to keep within the limits.")
    max_voltage_pu: Number = Field(1.1, gt=0.5, le=2, description="At any bus.")
    min_voltage_pu: Number = Field(0.9, ge=0, le=1.5, description="At any bus.")
    max_loading_percent: Number = Field(100.0, gt=0, le=1e4, description="Of any line or transformer.")

    def check(self) -> None:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise SettingError("min_voltage_pu", "is not below max_voltage_pu; lower it")
        if self.net is None:
            for key in self.model_dump(exclude_defaults=True):
                raise SettingError(key, "has no effect without a network; set feeder.net, or remove it")
