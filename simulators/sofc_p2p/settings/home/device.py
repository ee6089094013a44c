"""What the settings of all devices share, and the tables of users' own devices."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field
from pydantic_core import to_jsonable_python

from sofc_p2p.settings.section import Equipment, Number, SettingError


class OperatedEquipment(Equipment):
    """Equipment that follows a rule, or looks ahead if its `operation` is `economic`."""

    @property
    def is_economic(self) -> bool:
        return self.present and getattr(self, "operation", None) == "economic"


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
