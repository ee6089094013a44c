"""Which of a file's users drives each home's car."""

from collections.abc import Collection, Sequence

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.readers.readings import count


def assign_users(
    homes: Sequence[str],
    stated: Sequence[str | None],
    users: Collection[str],
    active: Collection[str],
    source: str,
) -> tuple[list[str], list[str]]:
    """Each home's user, and warnings. The `active` users are those with a session within the run.

    A home takes the user that it states, else the one with its own name. The other homes, in their order,
    are dealt the active users that are left, in the order of their names.
    """
    user_of = {}
    for home, user in zip(homes, stated, strict=True):
        if user is not None and user not in users:
            raise InputError(
                f"{source} has no user {user!r}, which ev.sessions.user names for the home {home!r}; "
                f"{suggest(user, sorted(users))}"
            )
        if user is not None or home in users:
            user_of[home] = user or home
    waiting = [home for home in homes if home not in user_of]
    free = sorted(set(active) - set(user_of.values()))
    if len(free) < len(waiting):
        raise InputError(
            f"{source} has only {count(len(free), 'free user')} with a session within the run, for "
            f"{count(len(waiting), 'car')} with no user; lower ev_share, choose another start or more days, "
            "or give homes their own ev.sessions.user or ev.kwh_per_year"
        )
    user_of.update(zip(waiting, free, strict=False))
    warnings = []
    if waiting:
        examples = ", ".join(f"{home!r} has {user_of[home]!r}" for home in waiting[:3])
        warnings.append(
            f"Users of {source} were dealt to {count(len(waiting), 'car')} in the order of their names "
            f"({examples}). Only users with a session within the run are dealt, so a short run has more "
            "charging than the file's average. To choose, set homes.NAME.ev.sessions.user."
        )
    return [user_of[home] for home in homes], warnings
