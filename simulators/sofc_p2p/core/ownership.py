"""Passing what belongs to shared equipment on to the homes that own it."""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats


@dataclass(frozen=True)
class Ownership:
    """In any array over a run's meters, the homes come first, and the shared equipment after them."""

    shares: Floats
    """Shape (shared equipment, home). Each row sums to 1."""

    @property
    def first_shared(self) -> int:
        return self.shares.shape[1]

    @property
    def homes(self) -> slice:
        return slice(self.first_shared)

    @property
    def shared(self) -> slice:
        return slice(self.first_shared, None)

    def transfers(self, amounts: Floats) -> Floats:
        """What to add to each meter's amount so that the owners bear those of the shared equipment."""
        of_shared = amounts[self.shared]
        # An amount that is not defined must leave those who own none of it alone.
        of_owners = (self.shares * of_shared[:, None]).sum(axis=0, where=self.shares > 0)
        return np.concatenate([of_owners, -of_shared])
