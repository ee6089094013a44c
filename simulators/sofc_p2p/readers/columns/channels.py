"""Tell from their names which of a file's columns or channels are demand, and whose."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fnmatch import fnmatchcase

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.units import is_energy, is_price, split_unit
from sofc_p2p.readers.readings import Context, listing


class Role(Enum):
    IMPORT = auto()
    QUANTITY = auto()
    """Energy or power, in no stated direction."""
    NAME = auto()
    """No word that is known, so perhaps the name of a home."""
    EXPORT = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Choice:
    names: list[str]
    added: bool = False
    """Whether they are parts of one home's demand. Otherwise each is a home."""


def role(label: str) -> Role:
    name, unit = split_unit(label)
    if is_price(label) or words.NOT_ELECTRICITY.found_in(name):
        return Role.OTHER
    if words.EXPORT.found_in(name):
        return Role.EXPORT
    if words.IMPORT.found_in(name) and (unit or not words.STATUS.found_in(name)):
        return Role.IMPORT
    if words.NAMED_TARIFF.found_in(name) and words.ENERGY.found_in(name):
        return Role.QUANTITY
    if not unit and (words.INCIDENTAL.found_in(name) or words.STATUS.found_in(name)):
        return Role.OTHER
    if not unit and words.CODE.found_in(name) and not any(map(str.isdigit, name)):
        return Role.OTHER
    if not words.fold(name) or words.ENERGY.found_in(name) or words.CUMULATIVE.found_in(name):
        return Role.QUANTITY
    return Role.NAME


def match_names(wanted: str, labels: Sequence[str]) -> Choice | None:
    """Return the labels that `--column` asks for, or None unless every part of it names one."""

    def matches(part: str) -> list[str]:
        part = part.strip()
        key = part.casefold()
        for fits in (
            lambda label: label == part,
            lambda label: split_unit(label)[0] == part,
            lambda label: key in (label.casefold(), split_unit(label)[0].casefold()),
            lambda label: key in label.casefold().split(" / "),
            lambda label: key == re.sub(r"\s*[(\[（].*", "", label.casefold()) != "",
            lambda label: any(fnmatchcase(text.casefold(), key) for text in (label, split_unit(label)[0])),
        ):
            if found := [label for label in labels if fits(label)]:
                return found
        return []

    for mark in ("\0", "+", ","):
        parts = [matches(part) for part in wanted.split(mark)]
        if all(parts):
            return Choice(list(dict.fromkeys(label for part in parts for label in part)), added=mark == "+")
    return None


def choose(labels: Sequence[str], what: str, source: str, context: Context) -> Choice:
    """Return the demand among `labels`, which are 'columns' or 'channels' as `what` says, or refuse."""
    roles = {label: role(label) for label in labels}
    wanted = [label for label in labels if roles[label] not in (Role.EXPORT, Role.OTHER)]
    if not wanted:
        raise InputError(
            f"{source} is not demand: its {what} ({listing(labels)}) are generation, export or other "
            "quantities; give a file of consumption, or name one with --column"
        )
    choice = _decide(wanted, roles, homes_allowed=what == "columns")
    if choice is None:
        wanted.sort(key=lambda label: (words.CIRCUIT.found_in(label), roles[label].value))
        others = ", or add some with --column 'A+B', or make a home of each with " + (
            "--column 'A,B' or '*'" if what == "columns" else "--home-column"
        )
        raise InputError(
            f"{source}: several {what} could be the demand ({listing(wanted, 10)}); {how_to_choose(context)}"
            + ("" if context.options.column else others)
        )
    if choice.added:
        context.note(f"demand is the sum of the {what} {listing(choice.names)}")
    elif len(choice.names) == 1 and len(labels) > 1:
        context.note(f"demand is {choice.names[0]!r}")
    elif len(choice.names) > 1 and not _are_surely_homes(choice.names):
        context.warn(
            f"each of the columns {listing(choice.names)} is taken as a home; if they belong to one home, "
            "choose with --column ('*' confirms them all)"
        )
    if ignored := [label for label in labels if label not in choice.names]:
        # Among homes, a column that is left out may be a home with an unlucky name.
        among_homes = (len(choice.names) > 1 and not choice.added) or roles[choice.names[0]] == Role.NAME
        (context.warn if among_homes else context.note)(
            f"left out the {what} {listing(ignored)} as not demand; --column chooses otherwise"
        )
    return choice


def how_to_choose(context: Context) -> str:
    """Where `--column` has chosen a column and a channel is still open, or the reverse, it takes both."""
    given = context.options.column
    return f"choose one with --column {repr(f'{given},NAME') if given else 'NAME'}"


def _are_surely_homes(labels: list[str]) -> bool:
    """Whether the headers say so, or differ only in a number or a letter: a language may be unknown."""
    names = [split_unit(label)[0] for label in labels]
    families = {re.sub(r"\d+|(?<![^\W_])[A-Za-z]$", "", name) for name in names}
    return len(families) == 1 or all(map(words.HOME_IDS[1].found_in, names))


def _are_named_tariffs(labels: list[str]) -> bool:
    """Whether each names another tariff, and they differ in nothing else but a number."""
    rests = [words.NAMED_TARIFF.strip(label) for label in labels]
    tariffs = {frozenset(words.NAMED_TARIFF.find_all(label)) for label in labels} - {frozenset()}
    return len(tariffs) == len(labels) and len({re.sub(r"\d", "", rest) for rest in rests}) == 1


def _decide(labels: list[str], roles: dict[str, Role], homes_allowed: bool) -> Choice | None:
    units = {label: split_unit(label)[1] for label in labels}
    whole = [label for label in labels if words.WHOLE_HOME.are_all_of(split_unit(label)[0])]
    if len(whole) == 1 and any(map(words.CIRCUIT.found_in, labels)):
        return Choice(whole)
    if any(roles[label] == Role.IMPORT and not words.DERIVED.found_in(label) for label in labels):
        labels = [label for label in labels if not words.DERIVED.found_in(split_unit(label)[0])]
    # Beside a column that names its quantity and unit, an unknown one with no unit is a code or the like.
    if any(units[label] and roles[label] != Role.NAME for label in labels):
        labels = [label for label in labels if units[label] or roles[label] != Role.NAME]
    if all(roles[label] != Role.NAME for label in labels):
        # One quantity may be given three ways: as energy, as power, and as a running total.
        energies = [label for label in labels if is_energy(units[label] or "")]
        powers = [label for label in labels if units[label] and label not in energies]
        plain = any(roles[label] == Role.IMPORT or not split_unit(label)[0] for label in energies)
        if plain and len(powers) == 1:
            labels = [label for label in labels if label not in powers]
        labels = [label for label in labels if not words.CUMULATIVE.found_in(label)] or labels
    if len(labels) == 1:
        return Choice(labels)
    tokens = [words.fold(split_unit(label)[0]).split() for label in labels]
    shared = set(tokens[0]).intersection(*tokens)
    rests = [" ".join(token for token in own if token not in shared) for own in tokens]
    quantities = all(roles[label] != Role.NAME for label in labels)
    if quantities and _are_named_tariffs(labels):
        return Choice(labels, added=True)
    if (
        all(map(words.TARIFF.found_in, labels))
        and len({words.TARIFF.strip(" ".join(t)) for t in tokens}) == 1
    ):
        if any(words.HOME_IDS[1].found_in(label) for label in labels):
            return Choice(labels) if homes_allowed else None
        if quantities or not any(map(str.isdigit, "".join(rests))):
            # L1 and P1 are also how researchers number their loads.
            numbered = all(rest[:1] in "lp" and rest[1:].isdigit() for rest in rests)
            return None if numbered and homes_allowed else Choice(labels, added=True)
        if len(labels) <= 3:
            return None
    known = (words.IMPORT, words.ENERGY, words.TOTAL, words.CUMULATIVE)
    if any(words.CIRCUIT.found_in(label) and not words.HOME_IDS[1].found_in(label) for label in labels):
        return None
    if not homes_allowed or any(kind.found_in(rest) for rest in rests for kind in known):
        return None
    # 'Import 1' and 'Import 2' may be two tariffs, and 'Usage' and 'Usage last year' are not two homes.
    doubtful = not all(rests) or (len(labels) <= 3 and not shared & {"load", "demand"})
    if quantities and doubtful and not any(map(words.HOME_IDS[1].found_in, labels)):
        return None
    return Choice(labels) if len({unit is None for unit in map(units.get, labels)}) == 1 else None
