"""The errors that users see."""

import difflib
from collections.abc import Iterable

_LEAST_LIKENESS = 0.7  # three letters with one changed, as JST and MST, are below it
_MOST_LISTED = 8


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause and the remedy."""


class SimulationError(RuntimeError):
    """A run that had started could not finish. The message names the simulator at fault."""


def nearest(word: str, valid: Iterable[str]) -> str | None:
    """The valid word that `word` most likely stands for, in any letter case. None if nothing is near."""
    by_folded = {each.casefold(): each for each in valid}
    folded = word.casefold()
    found = difflib.get_close_matches(folded, by_folded, n=1, cutoff=_LEAST_LIKENESS)
    # A key is often given without its unit or prefix, as `capacity` for `capacity_kwh`.
    found = found or [each for each in by_folded if f"_{folded}_" in f"_{each}_"]
    return by_folded[found[0]] if found else None


def suggest(word: str, valid: Iterable[str]) -> str:
    """Return a remedy for a misspelt `word`: the nearest valid one or, with none near, the first few."""
    valid = list(valid)
    if (near := nearest(word, valid)) is not None:
        return f"did you mean {near!r}?"
    listed = ", ".join(map(repr, valid[:_MOST_LISTED])) + ", ..." * (len(valid) > _MOST_LISTED)
    return f"use one of {listed}" if valid else "remove it"


def needs_extra(package: str, extra: str) -> str:
    """The end of the message for a `package` that is missing, with its remedy."""
    return f'needs {package}; in the project\'s folder, run pip install ".[{extra}]"'
