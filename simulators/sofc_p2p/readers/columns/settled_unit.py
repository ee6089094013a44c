"""Settle the unit of some readings, from their header or rows, the lines above, and `--unit`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import other_units as other
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.units import ELECTRIC, split_unit
from sofc_p2p.readers.readings import Context, Quantity, Unit, listing
from sofc_p2p.readers.tables.numbers import is_number

_Finder = Callable[[str], str | None]

_EXAMPLES = {
    Quantity.HOT_WATER: "--unit L or m3 for the amount in each interval, or --unit L/min or L/h for a flow",
    Quantity.PRICE: "--unit EUR/MWh, JPY/kWh, p/kWh or the like",
    Quantity.CO2: "--unit g/kWh, kg/kWh or the like",
}
_ELECTRIC_EXAMPLES = "--unit kWh or Wh for energy in each interval, or --unit kW or W for mean power"
_MOST_PER_KWH = 2.0
"""Neither kg of CO2 nor a price in `_LARGE_MONEY` is usually higher."""
_LARGE_MONEY = {"EUR", "GBP", "CHF", "USD", "AUD", "CAD", "NZD", "SGD"}


@dataclass(frozen=True)
class Said:
    """Where a file may give the unit of one series."""

    source: str
    labels: Sequence[str] = ()
    """Its header and the name of its channel."""
    unit: str = ""
    """Its cell in a column of units."""
    currencies: Sequence[str] = ()
    """Its cells in a column of currencies."""
    preamble: Sequence[Sequence[str]] = ()


def unit_in(text: str, quantity: Quantity) -> str | None:
    """Return the unit of `quantity` that `text` names, or any part of a price's."""
    if quantity == Quantity.PRICE:
        return other.money(text) or other.price_per(text)
    finders = {Quantity.HOT_WATER: other.water_unit, Quantity.CO2: other.co2_unit}
    return finders[quantity](text) if quantity in finders else split_unit(text)[1]


def settle_unit(said: Said, values: Floats, context: Context) -> Unit:
    quantity, chosen = context.quantity, context.options.unit
    if quantity == Quantity.RAW:
        return Unit("")
    examples = _EXAMPLES.get(quantity, _ELECTRIC_EXAMPLES)
    if chosen and not (chosen in ELECTRIC if quantity.electric else unit_in(chosen, quantity)):
        raise InputError(f"{chosen!r} is not a unit of {quantity.value}; give {examples}")
    foreign = [said.unit] if said.unit and not unit_in(said.unit, quantity) else []
    if quantity == Quantity.HOT_WATER:
        foreign += filter(_is_not_water, said.labels)
        context.water_c += [
            each for text in (*said.labels, said.unit) for each in other.water_temperatures(text)
        ]
    elif quantity == Quantity.PRICE:
        foreign += filter(other.is_unknown_price_unit, [*said.labels, said.unit, chosen or ""])
    if foreign:
        what = "power or energy" if quantity.electric else quantity.value
        raise InputError(
            f"{said.source}: {foreign[0]!r} is not a unit of {what}; give another file, or other "
            "readings of it with --column"
        )
    known = values[~np.isnan(values)] if quantity.level else values[:0]
    typical = float(np.median(np.abs(known))) if len(known) else 0.0
    if quantity == Quantity.PRICE:
        unit = _price_unit(said, typical, context)
    elif name := _settle(lambda text: unit_in(text, quantity), said, context):
        unit = (ELECTRIC | other.WATER | other.CO2)[name]
    else:
        unit = _usual_unit(said, typical, context)
    if unit is None:
        raise InputError(f"{said.source} does not say its unit; give {examples}")
    return unit


def _is_not_water(label: str) -> bool:
    return bool(split_unit(label)[1] or re.search(r"\b[MG]J\b|\bft[3³]", label)) or other.is_in_degrees(label)


def _usual_unit(said: Said, typical: float, context: Context) -> Unit | None:
    """Return the unit that the study's key stands for, where nothing speaks against it."""
    if context.quantity == Quantity.CO2 and typical <= _MOST_PER_KWH:
        return other.CO2["kg/kWh"]
    if context.quantity == Quantity.HOT_WATER and not context.options.first_stamp:
        context.warn(f"{said.source} gives no unit, so is taken as litres in each interval (--unit)")
        return other.WATER["L"]
    return None


def _price_unit(said: Said, typical: float, context: Context) -> Unit | None:
    source, ours, family = said.source, context.currency, other.PER[context.per]
    hundredths = _settle(_size_of_money, said, context) == "hundredths"
    per = _settle(other.price_per, said, context)
    texts = [*said.labels, said.unit, *said.currencies, context.options.unit or ""]
    if not per and any(map(other.is_per_kw, texts)):
        per = "kWh"
        context.warn(f"{source} gives prices per kW, which are taken as per kWh (--unit)")
    named = [text for text in texts if other.money(text)]
    named = named or list(filter(None, [_from_preamble(other.money, said.preamble)]))
    allowed = [other.currencies(text) or set() for text in named]
    if allowed and not set.intersection(*allowed):
        raise InputError(f"{source} gives prices in both {listing(named)}; keep to one currency")
    if ours and (meant := other.study_currencies(ours, named)):
        allowed.append(meant)
    if allowed and not set.intersection(*allowed):
        raise InputError(
            f"{source} holds {listing(named)}, but the study's currency is {ours}; convert the prices and "
            "their header, or set currency"
        )
    if per and per not in family:
        fitting = next(name for name, members in other.PER.items() if per in members)
        raise InputError(
            f"{source} gives prices per {per}, but they are wanted per {context.per}; for gas, set gas.unit "
            f'= "{fitting}"'
        )
    name = f"{other.money(named[0]) if named else ours or 'money'}/{per or context.per}"
    # A study may itself count in cents.
    ours_in_whole = 100 if ours and other.counts_in_hundredths(ours) else 1
    size = (0.01 if hundredths else 1.0) * (ours_in_whole if named else 1)
    large = not allowed or set.intersection(*allowed) <= _LARGE_MONEY
    unit = Unit(name, size / family[per or context.per])
    if large and typical * unit.size > _MOST_PER_KWH * ours_in_whole and context.per != "m3":
        # High numbers are likely hundredths, unless the study counts in those ('Rp' is also the rupiah).
        if not per and ours_in_whole == 1 and not any(map(words.PLAIN_PRICE.are_all_of, said.labels)):
            return None
        context.warn(
            f"{source} is taken as {name}, but prices of about {typical:.3g} are high for that; check --unit"
        )
    return unit


def _size_of_money(text: str) -> str | None:
    name = other.money(text)
    return name and ("hundredths" if other.is_hundredth(name) else "whole money")


def _settle(find: _Finder, said: Said, context: Context) -> str | None:
    """The header and the rows must agree with `--unit`, which outranks the lines above the header."""
    source, option = said.source, context.options.unit
    chosen = option if context.quantity.electric else option and find(option)
    stated = list(dict.fromkeys(filter(None, map(find, [*said.labels, said.unit]))))
    if len(stated) > 1 and chosen not in stated:
        raise InputError(f"{source} gives its unit as both {listing(stated)}; choose with --unit")
    if stated and chosen and chosen not in stated:
        raise InputError(
            f"{source} gives its unit as {stated[0]}, but --unit is {option}; leave out --unit, or correct "
            "the file"
        )
    if stated:
        return chosen or stated[0]
    above = _from_preamble(find, said.preamble)
    if above and not chosen:
        context.note(f"the unit, {above}, comes from the lines above the header")
    elif above and chosen != above:
        context.warn(f"read as {option}, as --unit says, though the lines above the header say {above}")
    return chosen or above


def _from_preamble(find: _Finder, rows: Sequence[Sequence[str]]) -> str | None:
    """Return the unit that the rows above the header give for the readings, if they give just one."""
    labelled, mentioned = set(), set()
    for above, row in zip([[""] * len(rows[0]), *rows], rows, strict=False) if rows else ():
        for index, cell in enumerate(row):
            if (unit := find(cell)) is None:
                continue
            left = row[index - 1] if index else ""
            if any(words.UNIT.found_in(label) for label in (cell, left, above[index])):
                labelled.add(unit)
            elif not _gives_a_figure(row, cell):
                mentioned.add(unit)
    units = labelled or mentioned
    return units.pop() if len(units) == 1 else None


def _gives_a_figure(row: Sequence[str], cell: str) -> bool:
    """Whether the unit is that of one figure, such as a contracted power, a tank or a total."""
    figure = re.search(r"\d\s*(k?w|l\b|lit|m[3³]|gal)|wh?\W*:\s*\d", cell, re.IGNORECASE)
    return bool(figure) or any(map(is_number, row)) or words.RATING.found_in(" ".join(row))
