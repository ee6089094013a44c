"""The errors that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause and the remedy."""


class SimulationError(RuntimeError):
    """A run that had started could not finish. The message names the simulator at fault."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """Return a remedy for a misspelt `word`: the nearest valid one."""
    nearest = difflib.get_close_matches(word, list(valid), n=1, cutoff=0.0)
    return f"did you mean {nearest[0]!r}?" if nearest else "remove it"
