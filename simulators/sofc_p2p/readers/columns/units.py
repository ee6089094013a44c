"""Units of power and energy, and where a file states them."""

import re
import unicodedata

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.readings import Context, listing
from sofc_p2p.readers.tables.numbers import is_number

PER_KILO = {"W": 1000.0, "kW": 1.0, "MW": 0.001, "Wh": 1000.0, "kWh": 1.0, "MWh": 0.001}
"""How many of each unit make one kW or one kWh."""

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
    return match.end() == len(text) and (quantity or before.endswith("_") or before.strip() == "P")


def preamble_unit(rows: list[list[str]]) -> str | None:
    """Return the unit that the rows above the header give for the readings, if they give just one."""
    labelled, mentioned = set(), set()
    for above, row in zip([[""] * len(rows[0]), *rows], rows, strict=False) if rows else ():
        for index, cell in enumerate(row):
            if (unit := split_unit(cell)[1]) is None:
                continue
            left = row[index - 1] if index else ""
            if any(words.UNIT.found_in(label) for label in (cell, left, above[index])):
                labelled.add(unit)
            elif not _gives_a_figure(row, cell):
                mentioned.add(unit)
    units = labelled or mentioned
    return units.pop() if len(units) == 1 else None


def _gives_a_figure(row: list[str], cell: str) -> bool:
    """Whether the unit is that of one figure, such as a contracted power or a total."""
    figure = re.search(r"\d\s*k?w|wh?\W*:\s*\d", cell, re.IGNORECASE)
    return bool(figure) or any(map(is_number, row)) or words.RATING.found_in(" ".join(row))


def settle_unit(stated: list[str], from_preamble: str | None, source: str, context: Context) -> str:
    """Return the unit of some readings, from what their header or rows state, the preamble, and `--unit`."""
    chosen = context.options.unit
    if unknown := [unit for unit in stated if unit not in PER_KILO]:
        raise InputError(
            f"{source}: {unknown[0]!r} is not a unit of power or energy; choose another --column"
        )
    if len(set(stated)) > 1:
        if chosen not in stated:
            raise InputError(f"{source} gives its unit as both {listing(stated)}; choose with --unit")
        return str(chosen)
    if stated and chosen and chosen != stated[0]:
        raise InputError(
            f"{source} gives its unit as {stated[0]}, but --unit is {chosen}; leave out --unit, or correct "
            "the file"
        )
    if from_preamble and not chosen:
        context.note(f"the unit, {from_preamble}, comes from the lines above the header")
    elif from_preamble and chosen != from_preamble:
        context.warn(
            f"read as {chosen}, as --unit says, though the lines above the header say {from_preamble}"
        )
    if unit := (stated[0] if stated else chosen or from_preamble):
        return unit
    raise InputError(
        f"{source} does not say its unit; give --unit kWh or Wh for energy in each interval, or --unit kW or "
        "W for mean power"
    )
