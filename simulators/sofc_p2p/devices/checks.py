"""Refusing a user's device whose description would give wrong results."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.devices.description import Corner, Description
from sofc_p2p.devices.device import Device
from sofc_p2p.devices.guard import fault
from sofc_p2p.settings.home.device import DeviceSettings, check_device_name

_ROUNDING = 1e-9
_BLOCK_VALUES = 100_000


def check_kind(kind: type[Device]) -> None:
    """Refuse a class that lacks a part of the contract."""
    if not (isinstance(kind, type) and issubclass(kind, Device)):
        raise InputError(f"{kind!r} is no device; register a subclass of sofc_p2p.devices.Device")
    for attribute in ("name", "label", "unit"):
        if not (isinstance(text := getattr(kind, attribute, None), str) and text.isprintable() and text):
            raise InputError(
                f"{kind.__name__} needs a line of text as its `{attribute}`; set it in the class"
            )
    try:
        check_device_name(kind.name)
    except ValueError as error:
        raise InputError(str(error)) from None
    if kind.unit == "kW":
        raise InputError(f"the `unit` of {kind.__name__} is that of its store, and kW is a power; use kWh")
    if not isinstance(kind.is_load, bool):
        raise InputError(f"the `is_load` of {kind.__name__} is {kind.is_load!r:.40}; set it to True or False")
    if not (isinstance(kind.Settings, type) and issubclass(kind.Settings, DeviceSettings)):
        raise InputError(f"the `Settings` of {kind.__name__} must be a subclass of DeviceSettings; derive it")
    if "share" in kind.Settings.model_fields:
        raise InputError(f"the key `share` of {kind.__name__} is taken by the share of homes; rename it")
    for method in ("describe", "rule"):
        if getattr(kind, method) is getattr(Device, method):
            raise InputError(f"{kind.__name__} has no method `{method}`; write one, as docs/devices.md shows")


def blocks_of_steps(device: Device) -> list[range]:
    """The whole run, in stretches for which a device's description is small enough to hold."""
    size, steps = max(_BLOCK_VALUES // len(device.homes), 1), device.run.steps
    return [range(first, min(first + size, steps)) for first in range(0, steps, size)]


def check_description(device: Device) -> None:
    """Refuse a description that is faulty in any step of the run."""
    device.first_level()
    corners = len(device.described(range(1)).corners)
    for steps in blocks_of_steps(device):
        described = device.described(steps)
        _check_corner_count(device, steps.start, described, corners)
        for problem, failed in _faults(described):
            if failed.any():
                *_, row, home = np.argwhere(failed)[0]
                raise fault(device, steps[row], problem, home)
        for row in (len(steps) // 2, len(steps) - 1):
            alone = device.described(steps[row : row + 1])
            _check_corner_count(device, steps[row], alone, corners)
            _check_same_step(device, steps[row], alone, described, row)


def _check_corner_count(device: Device, step: int, described: Description, corners: int) -> None:
    if not corners or len(described.corners) != corners:
        problem = "it must have one corner or more, and as many in every step"
        raise fault(device, step, f"{problem}; repeat a corner where the range is narrower")


def _check_same_step(device: Device, step: int, alone: Description, among: Description, row: int) -> None:
    """The physics asks for one step and a plan for many, and both must get the same device."""
    for one, many in zip((alone.store, *alone.corners), (among.store, *among.corners), strict=True):
        for name, numbers in vars(one).items():
            if not np.allclose(numbers[0], getattr(many, name)[row], rtol=_ROUNDING, equal_nan=True):
                problem = f"`describe` gives another `{name}` for this step alone than among others"
                raise fault(device, step, f"{problem}; work it out from the step's number in the run")


def _faults(described: Description) -> Iterator[tuple[str, Any]]:
    """Each possible fault with its remedy, and where it is found. The tests are written so that NaN fails."""
    store, tables = described.store, {each.name: described.table(each.name) for each in fields(Corner)}
    levels = {"highest": store.highest, "lowest": store.lowest, "draw": store.draw}
    for name, numbers in (tables | levels).items():
        yield f"`{name}` is not a finite number; give one", ~np.isfinite(numbers)
    yield "`lowest` is above `highest`; correct one of them", store.lowest > store.highest
    yield (
        "`kept_share` must be above 0 and at most 1; give the share that outlasts a step",
        ~((store.kept_share > 0) & (store.kept_share <= 1)),
    )
    yield "`backup_gas_mj` must be 0 or more; leave it out for no backup", ~(store.backup_gas_mj >= 0)
    yield "`gas_mj` must be 0 or more; give any earnings as a negative `cost`", tables["gas_mj"] < 0
    width_kw, rise = np.diff(tables["output_kw"], axis=0), np.diff(tables["inflow"], axis=0)
    yield "its corners are not in rising order of `output_kw`; put the largest draw first", width_kw < 0
    yield (
        "two corners have one `output_kw` but differ otherwise; make them equal where the device cannot run",
        (width_kw == 0) & np.any([np.diff(table, axis=0) != 0 for table in tables.values()], axis=0),
    )
    yield (
        "its `inflow` both rises and falls with its output; describe it as two devices",
        (rise > _ROUNDING).any(axis=0) & (rise < -_ROUNDING).any(axis=0),
    )
