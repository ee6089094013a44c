"""The devices' inputs in a results file: the group `inputs` has a group of columns for each."""

import h5py

from sofc_p2p.devices.inputs import Columns, inputs_of
from sofc_p2p.devices.registry import built_in_devices
from sofc_p2p.settings.run import Run


def write_inputs(file: h5py.File, run: Run) -> None:
    built_in_devices(run)  # they read their inputs as they are built
    for name, columns in inputs_of(run).items():
        group = file.create_group(f"inputs/{name}")
        for key, values in columns.items():
            packed = {"compression": "gzip", "fletcher32": True} if values.ndim and values.size else {}
            group.create_dataset(key, data=values, **packed)


def read_inputs(file: h5py.File) -> dict[str, Columns]:
    groups = file.get("inputs", {})
    return {name: {key: dataset[...] for key, dataset in group.items()} for name, group in groups.items()}
