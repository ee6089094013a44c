"""Units of power and energy in a header or a cell."""

import re
import unicodedata

from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.readings import Unit

ELECTRIC = {
    prefix + base: Unit(prefix + base, size, amount=base == "Wh")
    for base in ("W", "Wh")
    for prefix, size in (("", 1e-3), ("k", 1.0), ("M", 1e3))
}

_UNIT = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[kK]W))(?i:"
    r"(?P<prefix>kilo|mega|k|m)?(?P<watt>watts?|w)(?P<hour>[ ·.-]?h|[ -]?hours?|stunden?)?"
    r"(?P<per_hour>/h)?(?![a-z]))"
)
_PRICE = re.compile(r"(/|per )\s*[km]wh", re.IGNORECASE)


def is_energy(unit: str) -> bool:
    return unit.endswith("h")


def is_price(text: str) -> bool:
    return bool(_PRICE.search(text)) and not words.IMPORT.are_all_of(_PRICE.sub("", text))


def split_unit(text: str) -> tuple[str, str | None]:
    """Return a header without its unit, and the unit if it states just one: 'A [kW]' gives 'A', 'kW'."""
    normal = unicodedata.normalize("NFKC", text)
    matches = [match for match in _UNIT.finditer(normal) if _is_unit(match, normal)]
    matches = [match for match in matches if _is_bracketed(match, normal)] or matches
    if len({_spell(match) for match in matches}) != 1 or is_price(text):
        return text, None
    match = matches[-1]
    # Cut the text as it was typed where possible, since it may be the name of a home.
    name = text if len(text) == len(normal) else normal
    before, after = name[: match.start()], name[match.end() :]
    if _is_bracketed(match, normal):
        before = re.sub(r"[\[(（【][^\[(（【]*$", "", before)
        after = re.sub(r"^[^\])）】]*[\])）】]", "", after)
    return (re.sub(r"( in| en)?[\s_#/,]*$", "", before) + after).strip(), _spell(match)


def _spell(match: re.Match[str]) -> str:
    prefix = {"": "", "k": "k", "m": "M"}[(match["prefix"] or "")[:1].lower()]
    return prefix + ("Wh" if match["hour"] and not match["per_hour"] else "W")


def _is_bracketed(match: re.Match[str], text: str) -> bool:
    return bool(re.search(r"[\[(【][^\])】]*$", text[: match.start()]))


def _is_unit(match: re.Match[str], text: str) -> bool:
    before = text[: match.start()]
    if match[0].startswith("mW") or (re.search(r"(^|[\s(\[])[\d.,]+ ?$", before) and not before[0].isalpha()):
        return False
    if match[0].lower() not in ("w", "mw", "wh"):
        return True
    # These could be initials, or part of an address.
    if text == match[0] or re.search(r"([\[(]|\bin |\ben |: ?)$", before):
        return True
    quantity = any(kind.found_in(before) for kind in (words.IMPORT, words.EXPORT, words.ENERGY))
    last = re.fullmatch(r"\s*([(\[].*[)\]])?", text[match.end() :])
    return bool(last) and (quantity or before.endswith("_") or before.strip() == "P")
