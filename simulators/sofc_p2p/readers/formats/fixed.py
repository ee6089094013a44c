"""What the formats with a specification share: they leave less open than a table does."""

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.readings import Context

_TABLE_OPTIONS = (
    "home_column",
    "sheet",
    "block",
    "time_column",
    "time_format",
    "first_stamp",
    "interval_minutes",
)


def refuse_idle_options(name: str, source: str, context: Context, **fixed: str | None) -> None:
    """Refuse what could only be ignored. `fixed` gives options with the one value that the format allows."""
    if not context.quantity.electric:
        raise InputError(
            f"{source} is {name}, which is read for electricity only; give a table of "
            f"{context.quantity.value}"
        )
    for option, allowed in (dict.fromkeys(_TABLE_OPTIONS) | {"decimal": "point"} | fixed).items():
        if getattr(context.options, option) not in (None, allowed):
            raise InputError(
                f"{source} is {name}, which settles this itself; leave out --{option.replace('_', '-')}"
            )
