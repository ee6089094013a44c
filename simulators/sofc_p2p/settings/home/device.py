"""What the settings of all devices share, and the tables of users' own devices."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field
from pydantic_core import to_jsonable_python

from sofc_p2p.settings.section import Equipment, Number, SettingError


class OperatedEquipment(Equipment):
    """Equipment that follows a rule, or looks ahead if its `operation` is `economic`."""

    @property
    def is_economic(self) -> bool:
        return self.present and getattr(self, "operation", None) == "economic"


class StatedEquipment(OperatedEquipment):
    """Equipment whose keys all have defaults, so that any key in its table asks for it."""

    @property
    def present(self) -> bool:
        return self.installed and bool(self.model_fields_set)


class WithPreset(Equipment):
    """Equipment whose `preset` supplies the keys that are left out."""

    PRESETS: ClassVar[dict[str, dict[str, Any]]]

    def figure(self, key: str) -> Any:
        """The stated value of a key, else the preset's, else None."""
        stated = getattr(self, key)
        return self.preset_figures().get(key) if stated is None else stated

    def preset_figures(self) -> dict[str, Any]:
        return self.PRESETS.get(getattr(self, "preset", ""), {})

    def overridden_by(self, other: Self) -> Self:
        # A home that names a preset must not inherit figures that were meant for another.
        if "preset" not in other.model_fields_set:
            return super().overridden_by(other)
        return Equipment.overridden_by(self.model_copy(update=dict.fromkeys(other.preset_figures())), other)


class DeviceSettings(OperatedEquipment):
    """The keys that every user's device has. Add yours in a subclass, as the fields of a pydantic model."""

    operation: Literal["rule", "economic"] = Field(
        "rule",
        description="`rule` follows the device's own rule. `economic` looks ahead, and trades on that.",
    )
    equipment_price: Number | None = Field(None, ge=0, description="Of one unit, installed; for the payback.")


def check_device_name(name: str) -> str:
    """The name also names datasets and mosaik attributes, so it must be a plain word."""
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name)):
        raise ValueError(
            f"{name!r} is no name for a device; use up to 40 small letters, digits and underscores, "
            "as in pool_pump"
        )
    return name


def _storable(table: dict[str, Any]) -> dict[str, Any]:
    """The table in the types that a results file can hold. The device's own class checks its keys later."""
    plain = {}
    for key, value in table.items():
        try:
            if value is not None:
                plain[key] = to_jsonable_python(value, fallback=lambda numbers: numbers.tolist())
        except (AttributeError, ValueError):
            raise SettingError(key, "cannot be stored; give a number, a text, a list or a table") from None
    share = plain.get("share", 1)
    if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1:
        raise SettingError("share", f"should be a number from 0 to 1, not {share!r}")
    if not isinstance(plain.get("installed", True), bool):
        raise SettingError("installed", f"should be true or false, not {plain['installed']!r}")
    return plain


OwnDevices = dict[
    Annotated[str, AfterValidator(check_device_name)], Annotated[dict[str, Any], AfterValidator(_storable)]
]
"""By name, the tables of users' own devices. They can be read without the devices' code."""


def merged_devices(common: OwnDevices, own: OwnDevices) -> OwnDevices:
    """A home that describes a device has it, unless it says otherwise. Its own keys lie on top."""
    for name, keys in own.items():
        if "share" in keys:
            raise SettingError(f"{name}.share", f"is for all homes; move it to [devices.{name}]")
    return common | {name: common.get(name, {}) | {"installed": True} | keys for name, keys in own.items()}
