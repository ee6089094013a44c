"""Which kinds of device there are, and which of them a run has."""

from functools import cache
from pkgutil import resolve_name
from typing import Any, TypeVar

import numpy as np

from sofc_p2p.core.arrays import distinct
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.cosim.catalogue import DEVICE_BY_SIMULATOR
from sofc_p2p.cosim.user_function import cause_of
from sofc_p2p.devices.checks import check_kind
from sofc_p2p.devices.device import Device
from sofc_p2p.devices.guard import guarded
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.study import HomeSettings, Study

Kind = TypeVar("Kind", bound=type[Device])

_own_kinds: dict[str, type[Device]] = {}


def register(kind: Kind) -> Kind:
    """Make a subclass of `Device` known, so that a study can give it to homes as `[devices.NAME]`.

    Use it as a decorator. A class that is registered later under the same name replaces the earlier one.
    """
    check_kind(kind)
    if kind.name in HomeSettings.model_fields:
        raise InputError(f"the device name {kind.name!r} is that of a built-in table; choose another")
    _own_kinds[kind.name] = kind
    return kind


@cache
def built_in_kinds() -> dict[str, type[Device]]:
    """By the name of their simulators."""
    return {simulator: resolve_name(path) for simulator, path in DEVICE_BY_SIMULATOR.items()}


def own_kinds(study: Study) -> list[type[Device]]:
    """The users' kinds that a study names."""
    for name in study.own_device_names():
        if name not in _own_kinds:
            remedy = "run the study from a script that defines it with sofc_p2p.devices.register"
            if _own_kinds:
                remedy += f", or correct the name: {suggest(name, _own_kinds)}"
            raise SettingError(f"devices.{name}", f"no device of this name is registered; {remedy}")
        _check_keys(study, _own_kinds[name])
    return [_own_kinds[name] for name in study.own_device_names()]


def _check_keys(study: Study, kind: type[Device]) -> None:
    """Refuse a misspelt key, even in a table that a share of 0 leaves unused."""
    valid = ["share", *kind.Settings.model_fields]
    owners: dict[str, HomeSettings] = {"": study} | {
        f"homes.{name}.": own for name, own in study.homes.items()
    }
    for prefix, owner in owners.items():
        for key in owner.devices.get(kind.name, {}):
            if key not in valid:
                path = f"{prefix}devices.{kind.name}.{key}"
                raise SettingError(path, f"there is no such key; {suggest(key, valid)}")


def settings_of(kind: type[Device], home: HomeSettings) -> Any:
    """One home's table for this kind, or None if it has no table for a user's kind."""
    if kind in built_in_kinds().values():
        return getattr(home, kind.name)
    if kind.name not in home.devices:
        return None
    try:
        settings = kind.Settings(
            **{key: value for key, value in home.devices[kind.name].items() if key != "share"}
        )
        settings.check()
    except SettingError as error:
        raise error.under(f"devices.{kind.name}") from None
    except Exception as error:  # a user's own checks can fail in any way
        problem = f"its `Settings` raised {cause_of(error)}; correct the table, or that class"
        raise SettingError(f"devices.{kind.name}", problem) from error
    return settings


def _settings_in(run: Run, kind: type[Device], home: HomeSettings) -> Any:
    """As `settings_of`, but a fault in a home's own table is put down to that home."""
    try:
        return settings_of(kind, home)
    except SettingError as error:
        name = next(name for name, each in zip(run.names, run.homes, strict=True) if each is home)
        own_keys = run.study.homes[name].devices.get(kind.name, {}) if name in run.study.homes else {}
        if error.path.removeprefix(f"devices.{kind.name}.") in own_keys:
            raise error.under(f"homes.{name}") from None
        raise


def device_of(run: Run, kind: type[Device]) -> Device | None:
    """This kind in the homes of the run that have it, or None if none has."""
    key = f"device {kind.name}"
    if key not in run.opened:
        homes, which = distinct(run.homes)
        tables = [_settings_in(run, kind, home) for home in homes]
        served = np.flatnonzero(
            np.array([table is not None and kind.serves(table) for table in tables])[which]
        )
        names = [each.name for each in built_in_kinds().values()] + run.study.own_device_names()
        settings = [tables[each] for each in which[served]]
        run.opened[key] = kind(run, names.index(kind.name), served, settings) if len(served) else None
    return run.opened[key]


@once_per_run
def built_in_devices(run: Run) -> list[Device]:
    return [device for kind in built_in_kinds().values() if (device := device_of(run, kind))]


@once_per_run
def own_devices(run: Run) -> list[Device]:
    return [device for kind in own_kinds(run.study) if (device := device_of(run, guarded(kind)))]


def devices_of(run: Run) -> list[Device]:
    """Every kind that some home of the run has. Those whose rules answer to the others come last."""
    return sorted([*built_in_devices(run), *own_devices(run)], key=lambda device: device.follows_net_load)


def any_economic(run: Run) -> bool:
    """Whether some device of some home looks ahead."""
    return any(device.economic.any() for device in devices_of(run))
