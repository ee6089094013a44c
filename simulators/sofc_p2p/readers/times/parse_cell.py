"""Read one cell as a date, a time of day, both, or a range of them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

DAY_SECONDS = 86_400
HOUR_SECONDS = 3_600

YEAR_FIRST, DAY_FIRST, OPEN_ORDER = 0, 1, 2


class WrittenDate(NamedTuple):
    """The three numbers of a date as written, and what their spelling says of their order."""

    first: int
    second: int
    third: int
    order: int


class Stamp(NamedTuple):
    date: WrittenDate | None
    seconds: int | None
    """Since midnight. 24:00 is 86,400."""
    offset_seconds: int | None = None
    until: "Stamp | None" = None


_MONTHS = (
    "jan|ene|gen|jän",
    "feb|fév|fev",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|déc|dez|dic",
)
# Not CST, IST and the like, which each name several zones.
ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("bst", "cet", "mez", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "jst": 9, "aest": 10, "aedt": 11, "edt": -4, "est": -5, "pdt": -7, "pst": -8},
}
_CLOCK = (
    r"(?P<half>午前|午後)?\s*(?P<hour>\d{1,2})(?:(?:[:h]|時)(?P<minute>\d{1,2})分?"
    r"(?::(?P<second>\d{1,2}(?:[.,]\d+)?))?|時台?|(?=\s*[ap]\.?m))\s*(?:(?P<meridiem>[ap])\.?\s?m\.?|uhr|h)?"
    rf"\s*(?P<zone>{'|'.join(ZONE_HOURS)})?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?:\s*\[[\w/]+\]| [a-z]{3,4}(?<=t))?"
)
_STAMP = re.compile(rf"(?:(?P<date>.{{6,}}?)(?:t|[\s,_]+|(?<=[日)])|(?<=\d{{4}}):))??{_CLOCK}")
_RANGE = re.compile(r"(.*\d.*?)(?:\s+(?:-|to|bis|à|a|tot)\s+|\s*[~〜–—]\s*)(.*\d.*)")
_TIGHT_RANGE = re.compile(r"(.*\d:\d\d(?:\s?[ap]m)?)\s?-\s?(\d\d?:\d\d(?::\d\d)?(?:\s?[ap]m)?)")
_WEEKDAY = re.compile(r"\(\w+\)|^[^\W\d]{2,10}\.?,?\s+(?=.*\d\W+\w+\W+\d|[^\W\d])")


def parse_stamp(text: str, dash_is_range: bool = False) -> Stamp | None:
    """Return what `text` says about time, or None.

    After a date, '00:00-05:00' is an offset unless `dash_is_range`: only the whole column can tell.
    """
    if not 3 <= len(text) <= 80:
        return None
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower().rstrip("~〜 ")
    if (hours := re.fullmatch(r"([01]\d|2[0-3]) ?[-–] ?(\d\d)", text)) and (
        int(hours[2]) in (int(hours[1]) + 1, int(hours[1]) - 23)
    ):
        text = f"{hours[1]}:00 - {hours[2]}:00"
    single = _parse_single(text)
    if single and not (single.offset_seconds is not None and (dash_is_range or not single.date)):
        return single
    if match := _RANGE.fullmatch(text) or _TIGHT_RANGE.fullmatch(text):
        start, end = _parse_single(match[1]), _parse_single(match[2])
        if start and end and start.seconds is not None and end.seconds is not None:
            return start._replace(until=end)
    return single


def _parse_single(text: str) -> Stamp | None:
    # Nearly every stamp is a date and a time that each recur, so try the two cached halves first.
    for cut in (10, text.find(" ")):
        date = _parse_date(text[:cut]) if text[cut : cut + 1] in ("t", " ") else None
        if date and (clock := _parse_clock(text[cut + 1 :].strip())):
            return Stamp(date, *clock)
    if date := _parse_date(text):
        return Stamp(date, None)
    if compact := re.fullmatch(r"(\d{8})[t _:-]?(\d\d)(\d\d|(?=[z+-]))(\d\d)?(z|[+-]\d\d:?\d\d)?", text):
        text = "{} {}:{}:{}{}".format(*(part or "00" for part in compact.groups()[:4]), compact[5] or "")
    if not (match := _STAMP.fullmatch(text)):
        return None
    date = _parse_date(match["date"]) if match["date"] else None
    clock = _read_clock(match)
    return Stamp(date, *clock) if clock and (date or not match["date"]) else None


@lru_cache(maxsize=2**12)
def _parse_clock(text: str) -> tuple[int, int | None] | None:
    match = re.fullmatch(_CLOCK, re.sub(r"^(\d\d?)\.(\d\d)(?:\.(?=\d\d$)|$)", r"\1:\2:", text).rstrip(":"))
    return _read_clock(match) if match else None


def _read_clock(match: re.Match[str]) -> tuple[int, int | None] | None:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = round(float((match["second"] or "0").replace(",", ".")))
    if half := match["meridiem"] or match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in ("p", "午後") else 0)
    if hour > 25 or minute > 59 or second > 60:
        return None
    offset = ZONE_HOURS[match["zone"]] * HOUR_SECONDS if match["zone"] else None
    if match["sign"]:
        size = int(match["hours"]) * HOUR_SECONDS + int(match["minutes"] or 0) * 60
        offset = size if match["sign"] == "+" else -size
    return hour * HOUR_SECONDS + minute * 60 + second, offset


@lru_cache(maxsize=2**14)
def _parse_date(text: str) -> WrittenDate | None:
    text = _WEEKDAY.sub("", text).strip(" ,")
    if match := re.fullmatch(r"(\d{4})\s?[-/.年]\s?(\d\d?)\s?[-/.月]\s?(\d\d?)[日.]?", text) or re.fullmatch(
        r"((?:19|20)\d\d)([01]\d)([0-3]\d)", text
    ):
        return WrittenDate(int(match[1]), int(match[2]), int(match[3]), YEAR_FIRST)
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        # No country writes month.day.year with dots.
        order = DAY_FIRST if match[2] == "." else OPEN_ORDER
        return WrittenDate(int(match[1]), int(match[3]), int(match[4]), order)
    day, name, year = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<name>[^\W\d]{3,10})", r"(?P<year>\d{4}|\d\d)"
    for parts in ((day, name, year), (name, day, year), (r"(?P<year>\d{4})", name, day)):
        if match := re.fullmatch(r"(?: de |[-/., ]+|(?<=\D)|(?=\D))".join(parts), text):
            for month, starts in enumerate(_MONTHS, start=1):
                if re.match(starts, match["name"]):
                    return WrittenDate(int(match["year"]), month, int(match["day"]), YEAR_FIRST)
    return None
