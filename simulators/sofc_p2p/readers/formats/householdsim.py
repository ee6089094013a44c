"""The profile format of mosaik-householdsim."""

import itertools
import json
import re

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.tables.table import Table, build_table


def is_householdsim(head: str) -> bool:
    return bool(re.match(r"# meta\s+\{", head))


def householdsim_table(text: str, source: str) -> Table:
    """Return the profiles under the header that they lack. Homes are named by position, from 1."""
    lines = [line.strip() for line in text.splitlines()]
    try:
        meta, _ = json.JSONDecoder().raw_decode(text, text.index("{"))
        top = lines.index("# profiles")
        numbers = range(1, min(meta["num_profiles"], max(line.count(",") for line in lines[top:])) + 1)
        header = ["start", *(f"home {number} [{meta['unit']}]" for number in numbers)]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{source}: a mosaik-householdsim file needs 'unit' and 'num_profiles' under '# meta', and a "
            "'# profiles' section; add what is missing"
        ) from None
    rows = itertools.chain([header], (line.split(",") for line in lines[top + 1 :]))
    return build_table(enumerate(rows, start=top + 1), source)
