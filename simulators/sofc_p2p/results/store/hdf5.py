"""Creating HDF5 datasets with the dimension scales and attributes that xarray and netCDF readers expect."""

import re
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from sofc_p2p.core.variable import Variable
from sofc_p2p.results.store.schema import TIME_UNITS

_DIMENSION_ONLY = "This is a netCDF dimension but not a netCDF variable."


def add_scale(group: h5py.Group, name: str, values: Any, **options: Any) -> h5py.Dataset:
    scale = group.create_dataset(name, data=values, **options)
    scale.make_scale(name)
    return scale


def add_names(group: h5py.Group, name: str, names: Sequence[str], **options: Any) -> h5py.Dataset:
    return add_scale(group, name, np.array(names, dtype=object), dtype=h5py.string_dtype(), **options)


def add_time(group: h5py.Group, seconds: np.ndarray) -> None:
    scale = add_scale(group, "time", seconds)
    scale.attrs.update(units=TIME_UNITS, calendar="proleptic_gregorian", long_name="Start of the step (UTC)")


def add_row_dimension(group: h5py.Group, name: str) -> None:
    """A growing dimension that has no values of its own."""
    group.create_dataset(name, (0,), "int8", maxshape=(None,)).make_scale(_DIMENSION_ONLY)


def storage_of(variable: Variable) -> tuple[np.dtype, float]:
    """Its type in the file, and the value of what is never written."""
    dtype = np.dtype("int8" if variable.dtype == "bool" else variable.dtype)
    return dtype, np.nan if dtype.kind == "f" else 0


def add_variable(
    group: h5py.Group, name: str, variable: Variable, currency: str, chunks: tuple[int, ...] | None = None
) -> h5py.Dataset:
    """An empty dataset over the group's scales. Parts that are never written read as NaN, not as zero."""
    scales = [group[dim] for dim in variable.dims]
    dtype, fill = storage_of(variable)
    packing = {
        "chunks": chunks,
        "compression": "gzip",
        "compression_opts": 1,
        # Metered values repeat whole, which gzip finds only if their bytes are left in order.
        "shuffle": dtype.kind != "f",
        "fletcher32": True,
    }
    dataset = group.create_dataset(
        name,
        shape=tuple(len(scale) for scale in scales),
        dtype=dtype,
        fillvalue=fill,
        **(packing | {"maxshape": tuple(scale.maxshape[0] for scale in scales)} if chunks else {}),
    )
    for axis, scale in zip(dataset.dims, scales, strict=True):
        axis.attach_scale(scale)
    dataset.attrs.update(units=variable.units.replace("{currency}", currency), long_name=variable.meaning)
    if variable.dtype == "bool":
        dataset.attrs["dtype"] = "bool"
    return dataset


def dataset_name(attr: str) -> str:
    """A plain name for a mosaik attribute, as `vm_pu` for `Vm[pu]`. It can hold no path."""
    return re.sub(r"[^a-z0-9]+", "_", attr.lower().replace("%", "percent")).strip("_") or "value"


def unit_of(attr: str) -> str:
    match = re.search(r"\[(.*)\]", attr)
    return match[1] if match else ""
