"""Who owns the shared equipment, as a results file holds it."""

from collections.abc import Sequence

import h5py
import numpy as np

from sofc_p2p.core.ownership import Ownership
from sofc_p2p.results.store import hdf5


def write_ownership(file: h5py.File, names: Sequence[str], ownership: Ownership) -> None:
    """The shares lie along the whole `home` dimension, where the shared equipment itself owns nothing."""
    shares = file.create_dataset("owner_share", data=np.pad(ownership.shares, ((0, 0), (0, len(names)))))
    shares.attrs.update(units="1", long_name="The share of the shared equipment that the home owns")
    shares.dims[0].attach_scale(hdf5.add_names(file, "shared", names))
    shares.dims[1].attach_scale(file["home"])


def read_ownership(file: h5py.File) -> Ownership:
    if "owner_share" not in file:
        return Ownership(np.zeros((0, len(file["home"]))))
    shares = file["owner_share"][:]
    return Ownership(shares[:, : shares.shape[1] - len(shares)])
