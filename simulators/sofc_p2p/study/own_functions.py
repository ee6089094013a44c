"""Choosing the homes that a user's function or agent acts for."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.settings.shared import refuse_as_homes


def chosen_homes(
    argument: str, given: Any, homes: Collection[str], shared: Collection[str] = ()
) -> list[str]:
    """The names that a user has passed as `argument`. None stands for all `homes`, and none is `shared`."""
    if given is None:
        return list(homes)
    if isinstance(given, str) or not isinstance(given, Iterable):
        example = given if isinstance(given, str) else next(iter(homes))
        raise InputError(f"{argument} is {given!r:.40}; give a list of names, as [{example!r}]")
    chosen: dict[str, None] = {}
    for name in given:
        refuse_as_homes(argument, [name], shared)
        if not isinstance(name, str) or name not in homes:
            raise InputError(f"{argument}: there is no home {name!r:.40}; {suggest(str(name), homes)}")
        if name in chosen:
            raise InputError(f"{argument} lists {name!r} twice; list each home once")
        chosen[str(name)] = None
    return list(chosen)


def assign(function: Callable, role: str, names: list[str], function_by_home: dict[str, Callable]) -> None:
    """Enter `function` for each of `names`. A home takes only one in each `role`, such as `bidder`."""
    for name in names:
        if name in function_by_home:
            raise InputError(f"{name!r} has a {role} already; give each home one, by add_{role}'s homes")
    function_by_home.update(dict.fromkeys(names, function))
