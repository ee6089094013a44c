"""Users' own devices in a results file, so that it can be read and priced without their code.

The root attribute `devices` holds their labels. The group `devices/NAME` holds the whole run's description.
"""

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

import h5py
import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.core.variable import Variable
from sofc_p2p.devices import Corner, Description, Device, Store
from sofc_p2p.devices.checks import blocks_of_steps
from sofc_p2p.devices.records import Records
from sofc_p2p.results.store.schema import VARIABLES

_LABELS = ("name", "label", "unit", "is_load")
_STORE, _CORNER = ([each.name for each in fields(part)] for part in (Store, Corner))


class Owners(NamedTuple):
    """The positions of the homes that have a device, and the level at which each one's store began."""

    homes: Ints
    first_level: Floats


def check_datasets_are_free(device: Device) -> None:
    """Two own devices cannot clash, as their names differ and no dataset's ending ends in another's."""
    if taken := sorted(device.records().datasets.keys() & VARIABLES.keys()):
        raise InputError(f"the device {device.name} would overwrite the dataset {taken[0]}; rename it")


def write_devices(file: h5py.File, devices: Sequence[Device]) -> None:
    if not devices:
        return
    file.attrs["devices"] = json.dumps([{key: getattr(each, key) for key in _LABELS} for each in devices])
    for device in devices:
        check_datasets_are_free(device)
        group = file.create_group(f"devices/{device.name}")
        group["homes"], group["first_level"] = device.homes, device.start_level
        for steps in blocks_of_steps(device):
            described = device.described(steps)
            tables = vars(described.store) | {name: described.table(name) for name in _CORNER}
            for name, values in tables.items():
                shape = (*values.shape[:-2], device.run.steps, len(device.homes))
                dataset = group.require_dataset(name, shape, float, compression="gzip", fletcher32=True)
                dataset[..., steps.start : steps.stop, :] = values


def own_records(file: h5py.File) -> tuple[Records, ...]:
    listed = json.loads(file.attrs.get("devices", "[]"))
    return tuple(Records.usual(*(each[key] for key in _LABELS)) for each in listed)


def variables_with(own: Sequence[Records]) -> dict[str, Variable]:
    """All the datasets that a case can have in a file with these devices."""
    return VARIABLES | {name: variable for records in own for name, variable in records.datasets.items()}


def read_owners(file: h5py.File, name: str) -> Owners:
    group = file["devices"][name]
    return Owners(group["homes"][:], group["first_level"][:])


def read_description(file: h5py.File, name: str, steps: range) -> Description:
    """A device's description in these steps, filled."""
    group, span = file["devices"][name], slice(steps.start, steps.stop)
    tables = [np.asarray(group[figure][:, span]) for figure in _CORNER]
    corners = [Corner(**dict(zip(_CORNER, figures, strict=True))) for figures in zip(*tables, strict=True)]
    return Description(Store(**{figure: group[figure][span] for figure in _STORE}), corners)
