"""Sending users' own kinds of device to the workers."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from types import ModuleType

from sofc_p2p.core.errors import InputError
from sofc_p2p.devices import Device, DeviceSettings


def packed_kind(kind: type[Device]) -> bytes:
    """A kind as bytes, with whatever it uses from the script, the notebook or the module that defines it."""
    import cloudpickle

    # pydantic builds a model when it is first used, and cannot do so in one that has been unpickled twice.
    kind.Settings.model_rebuild()
    with ExitStack() as stack:
        # Were a module sent by name, a worker might lack it, or hold it as it was before an edit.
        for module in _users_modules([*kind.__mro__, *kind.Settings.__mro__]):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(kind)
        except Exception as error:  # each kind of object fails in its own way
            raise InputError(
                f"the device {kind.name} cannot be sent to the workers ({error}); "
                "open files and connections inside its methods"
            ) from None


def _users_modules(classes: Sequence[type]) -> list[ModuleType]:
    names = [each.__module__ for each in classes if issubclass(each, Device | DeviceSettings)]
    return [sys.modules[name] for name in names if name in sys.modules and name.split(".")[0] != "sofc_p2p"]
