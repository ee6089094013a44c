"""Tell from their names which column or channel holds a series other than demand."""

from collections.abc import Sequence

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.channels import Choice, Role, how_to_choose, role
from sofc_p2p.readers.columns.other_units import is_in_degrees
from sofc_p2p.readers.columns.settled_unit import unit_in
from sofc_p2p.readers.columns.units import split_unit
from sofc_p2p.readers.readings import Context, Quantity, listing

_WORDS = {
    Quantity.PV: words.PRODUCTION,
    Quantity.SURPLUS: words.SURPLUS,
    Quantity.HOT_WATER: words.WATER,
    Quantity.PRICE: words.PRICE,
    Quantity.CO2: words.CO2,
}
_NAMED, _POSSIBLE, _UNLIKELY, _OTHER = range(4)


def choose_one(labels: Sequence[str], what: str, source: str, context: Context) -> Choice:
    """Return the one of `labels`, which are 'columns' or 'channels' as `what` says, that fits, or refuse."""
    quantity = context.quantity
    ranks = {label: _rank(label, quantity) for label in labels}
    ranked = sorted(ranks, key=ranks.__getitem__)
    best = [label for label in ranked if ranks[label] == ranks[ranked[0]]]
    if ranks[best[0]] == _OTHER:
        exports = quantity == Quantity.PV and any(map(words.SURPLUS.found_in, labels))
        raise InputError(
            f"{source} holds no {quantity.value}, going by its {what} ({listing(ranked, 10)}); "
            f"{how_to_choose(context)}{', or for a meter export set pv.surplus = true' * exports}"
        )
    best = _one_way(best, quantity)
    if len(best) > 1:
        raise InputError(
            f"{source}: several {what} could be the {quantity.value} ({listing(best + ranked, 10)}); "
            f"{how_to_choose(context)}"
            + ("" if quantity.level or context.options.column else ", or add some with --column 'A+B'")
        )
    if len(labels) > 1:
        context.note(f"the {quantity.value} is {best[0]!r}, of the {what} {listing(ranked)} (--column)")
    return Choice(best)


def _rank(label: str, quantity: Quantity) -> int:
    named = _WORDS[quantity].found_in(label)
    if not quantity.electric:
        if (words.INCIDENTAL.found_in(label) and not named) or is_in_degrees(label):
            return _UNLIKELY
        # 'Volume [MWh]' has only half of a price's unit.
        has_unit = unit_in(label, quantity) and (quantity != Quantity.PRICE or role(label) == Role.OTHER)
        return _NAMED if named or has_unit else _POSSIBLE
    own = role(label)
    if own == Role.OTHER or (quantity == Quantity.PV and words.SURPLUS.found_in(label)):
        return _OTHER
    if named and not words.IMPORT.found_in(label):
        return _NAMED
    if own in (Role.IMPORT, Role.EXPORT):
        return _OTHER
    return _POSSIBLE if own == Role.QUANTITY or split_unit(label)[1] else _UNLIKELY


def _one_way(labels: list[str], quantity: Quantity) -> list[str]:
    """Of one quantity given both by interval and as a running total, keep the first."""
    plain = [label for label in labels if not words.CUMULATIVE.found_in(label)]
    return plain if len(plain) == 1 and len(labels) == 2 and not quantity.level else labels


def warn_of_surplus(source: str, context: Context) -> None:
    if context.quantity == Quantity.PV:
        context.warn(
            f"{source} holds a meter's export, which is surplus and not production; set pv.surplus = true"
        )
