"""Random numbers that depend on the study's seed and their purpose alone."""

import hashlib
from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Floats


def _digest(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest())


def generator(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    return np.random.default_rng([seed, _digest(purpose), *indices])


def generator_of_home(seed: int, purpose: str, home: str) -> np.random.Generator:
    """One home's own stream, which stays the same when other homes join, leave or change places."""
    return generator(seed, purpose, _digest(str(home)))


def uniform_by_home(seed: int, purpose: str, homes: Sequence[str]) -> Floats:
    """A number in [0, 1] for each home, which stays the same when other homes join or leave."""
    return np.array([_digest(seed, purpose, str(home)) / 2**64 for home in homes])
