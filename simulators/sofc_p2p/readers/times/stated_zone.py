"""Check a time zone that a table mentions against the one in which its stamps would be read."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.header_and_rows import Kind, Layout
from sofc_p2p.readers.readings import Context, listing
from sofc_p2p.readers.times.parse_cell import ZONE_HOURS, parse_stamp
from sofc_p2p.readers.times.row_times import Times

_OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_REGIONS = "Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US"
_ZONE = re.compile(
    rf"\b(?:(?:{_REGIONS})(?:/[A-Z][\w+-]+)+|(?:UTC|GMT) ?{_OFFSET}|{'|'.join(ZONE_HOURS).upper()}"
    rf"|(?:A[CWK]|NZ|[CMAHIK])[SD]T)\b|^{_OFFSET}$"
)
_ZONE_OF_PAIR = {
    frozenset(pair.split()): zone
    for pair, zone in {
        "CET CEST": "Europe/Berlin",
        "MEZ MESZ": "Europe/Berlin",
        "EET EEST": "Europe/Helsinki",
        "WET WEST": "Europe/Lisbon",
        "GMT BST": "Europe/London",
    }.items()
}


def zone_of_stamps(layout: Layout, times: Times, context: Context) -> ZoneInfo | None:
    """Return the zone of stamps that have no offset.

    'CET/CEST' names one. 'CET' alone may or may not include summer time: where it differs, ask.
    """
    zone = context.file_zone
    if context.options.file_timezone or not np.isnan(times.offset).all():
        return zone
    stated = [name for text in _mentions(layout) for name in _ZONE.findall(text) if name != "Z"]
    if named := _ZONE_OF_PAIR.get(frozenset(stated)):
        context.note(f"stamps are in {'/'.join(dict.fromkeys(stated))}, as the file says")
        context.zone = context.zone or ZoneInfo(named)
        return ZoneInfo(named)
    if not zone:
        return None
    for wall in np.linspace(times.wall.min(), times.wall.max(), 13) if stated else ():
        moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=wall)
        if not any(_agrees(name, moment) for name in stated):
            raise InputError(
                f"{layout.table.source} gives its times in {listing(stated)}, but the homes' clock is {zone} "
                f"({moment.tzname()} on {moment:%Y-%m-%d}); give the stamps' zone with --file-timezone"
            )
    return zone


def _mentions(layout: Layout) -> list[str]:
    texts = []
    for row in layout.above[:-1]:
        line = " ".join(row)
        if words.ZONE.found_in(line) or (words.TIME.found_in(line) and not re.search(r"\d{4}", line)):
            texts += row
    for column, (name, kind) in enumerate(zip(layout.header, layout.kinds, strict=True)):
        if kind < Kind.TIME:
            texts += layout.distinct(column)[:10] if words.ZONE.found_in(name) else []
        elif not words.BOOKKEEPING.found_in(name):
            stamps = layout.table.texts(layout.codes[:: len(layout.lines) // 2000 + 1, column])
            # PVGIS is known by its stamps and AEMO by its header, and neither follows the local clock.
            texts += ["AEST"] if name == "SETTLEMENTDATE" and kind == Kind.DATE_TIME else []
            texts += ["UTC"] if re.fullmatch(r"\d{8}:\d{4}", stamps[0]) else []
            # A column headed UTC is read as UTC, so here it is not the one that was read.
            texts += [
                "" if words.UTC.found_in(name) else name.replace("_", " "),
                *stamps,
                layout.table.words[layout.codes[-1, column]],
            ]
    return texts


def _agrees(name: str, moment: datetime) -> bool:
    if "/" in name:
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name).utcoffset(moment) == moment.utcoffset()
    stamp = parse_stamp(f"0:00 {name}")
    if stamp and stamp.offset_seconds is not None:
        return timedelta(seconds=stamp.offset_seconds) == moment.utcoffset()
    return name == moment.tzname()
