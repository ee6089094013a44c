"""Tell the columns that describe rows from those of readings, and group the rows by home and channel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.channels import Role, match_names, role
from sofc_p2p.readers.columns.header_and_rows import Kind, Layout
from sofc_p2p.readers.columns.row_per_interval import Field, Rows
from sofc_p2p.readers.columns.settled_unit import unit_in
from sofc_p2p.readers.columns.units import split_unit
from sofc_p2p.readers.readings import Context, Quantity
from sofc_p2p.readers.tables.numbers import is_missing


@dataclass(frozen=True)
class Group:
    """The rows of one home's one channel."""

    home: str | None
    channel: str
    rows: Ints


class RowLabels:
    """Each column is the `unit_field`, one of the `labels`, or `numeric`."""

    def __init__(self, layout: Layout, rows: Rows, context: Context) -> None:
        self.layout, self.table, self.rows = layout, layout.table, rows
        self.context, self.options = context, context.options
        fields = self.rows.fields
        self.unit_field = next(filter(self._holds_units, fields), None)
        self.labels = [field for field in fields if field is not self.unit_field and self._is_label(field)]
        described = {id(field) for field in (self.unit_field, *self.labels)}
        self.numeric = [field for field in fields if id(field) not in described]

    def _distinct(self, field: Field) -> list[str]:
        return self.table.texts(pd.unique(field.codes))

    def _has_unit(self, field: Field) -> bool:
        own = self.context.quantity.single and field.kind == Kind.NUMBER
        return field is not self.unit_field and bool(
            split_unit(field.name)[1] or (own and unit_in(field.name, self.context.quantity))
        )

    def _holds_units(self, field: Field) -> bool:
        if field.kind != Kind.TEXT:
            return False
        texts, quantity = [text for text in self._distinct(field)[:20] if text], self.context.quantity
        if words.UNIT.found_in(field.name) and quantity != Quantity.RAW:
            # Under 'Unit' may also stand the flats of a house.
            short = [text for text in texts if len(text.split()) <= 3]
            if any(
                words.NOT_ELECTRICITY.found_in(text) or (quantity.single and unit_in(text, quantity))
                for text in short
            ):
                return True
        parts = list(map(split_unit, texts))
        return any(unit and not name for name, unit in parts)

    def _is_label(self, field: Field) -> bool:
        """Whether a column describes rows. Numbers do so if they are whole and serve as ids."""
        if self.rows.values or field.name == self.options.home_column:
            return True
        if self._has_unit(field) or field.kind == Kind.BLANK:
            return False
        if field.kind != Kind.NUMBER:
            return not self._holds_readings(field)
        if any(map(str.isdigit, field.name)) or role(field.name) in (Role.IMPORT, Role.QUANTITY):
            return False
        texts = self._distinct(field)
        if not all(text.isdigit() or "E+" in text for text in texts if text):
            return False
        if not any(kind.found_in(field.name) for kind in (*words.HOME_IDS, words.CHANNEL)):
            # Under a header in an unknown language, a long number that keeps recurring is still an id.
            return all(len(text) >= 8 for text in texts) and len(texts) <= len(field.codes) / 4
        # 'House A' may hold whole watts. An id keeps one value, or explains why stamps repeat.
        plain = words.HOME_IDS[2].found_in(field.name) or words.HOME_IDS[0].found_in(field.name)
        changes = int(np.count_nonzero(np.diff(field.codes)))
        return plain or changes < len(texts) <= len(field.codes) / 4 or self._separates(field, [])

    def _holds_readings(self, field: Field) -> bool:
        """Whether a column that is mostly words, such as a logger's 'ERR', is still one of readings."""
        codes = pd.unique(field.codes)
        numbers = self.table.texts(codes[self.layout.word_kinds[codes] == Kind.NUMBER])
        many = len(numbers) > 10 * (len(codes) - len(numbers))
        return role(field.name) != Role.OTHER and bool(numbers) and (many or not "".join(numbers).isdigit())

    def _repeats(self, fields: list[Field]) -> int:
        """Count the rows that share their time, and the given labels, with an earlier one."""
        times = self.rows.times
        key = pd.factorize(times.wall - np.nan_to_num(times.offset).astype(np.int64))[0]
        for field in fields:
            key = pd.factorize(key * len(self.table.words) + field.codes)[0]
        return len(key) - int(key.max()) - 1

    def _separates(self, field: Field, known: list[Field]) -> bool:
        """Whether a column tells apart rows of the same time, other than by merely numbering the rows."""
        distinct = len(pd.unique(field.codes))
        if not 1 < distinct <= len(field.codes) / 2:
            return False
        return self._repeats(known) - self._repeats([*known, field]) >= max(2, len(field.codes) / 50)

    def _home_field(self) -> Field | None:
        if wanted := self.options.home_column:
            for field in self.rows.fields:
                if field.name.casefold() == wanted.casefold():
                    return field
            remedy = suggest(wanted, [field.name for field in self.rows.fields])
            raise InputError(f"{self.table.source} has no --home-column {wanted!r}; {remedy}")
        if self.context.quantity.single:
            return None  # Its homes are channels, of which --column chooses one.
        others = (words.STATUS, words.CHANNEL, words.INCIDENTAL)
        labels = [field for field in self.labels if not any(kind.found_in(field.name) for kind in others)]
        labels = [field for field in labels if field.kind != Kind.BLANK]
        ids = [field for names in words.HOME_IDS for field in labels if names.found_in(field.name)]
        if separating := next((field for field in ids if self._separates(field, [])), None):
            return separating
        for field in ids:
            distinct = len(pd.unique(field.codes))
            # A meter's number changes when it is replaced, and an 'id' may only number the rows.
            if distinct == 1 or (
                not words.HOME_IDS[3].found_in(field.name) and distinct <= len(field.codes) / 2
            ):
                return field
        return None

    def _channel_fields(self, home: Field | None) -> list[Field]:
        known = [home] if home else []
        channels: list[Field] = []
        labels = [field for field in self.labels if field is not home and field.kind != Kind.BLANK]
        # A column of status or remarks tells channels apart only if that is what it says.
        labels = [
            field
            for field in labels
            if not words.STATUS.found_in(field.name)
            or {Role.IMPORT, Role.EXPORT} == set(map(role, self._distinct(field)[:50]))
        ]
        for field in sorted(labels, key=lambda field: not words.CHANNEL.found_in(field.name)):
            texts = self._distinct(field)
            named = words.CHANNEL.found_in(field.name)
            wanted = self.options.column and "*" not in self.options.column
            # What is mostly blank is a remark on some rows, whatever it says.
            telling = (len(texts) <= 50 and np.count_nonzero(field.codes) > len(field.codes) / 2) and (
                (wanted and self._partly_asked_for(texts))
                or (named and self.context.quantity.electric and any(map(_tells_quantity, texts)))
                or (named and self._marks_totals(field))
            )
            if telling or self._separates(field, known + channels):
                channels.append(field)
        return channels

    def _marks_totals(self, field: Field) -> bool:
        """Whether a column sets apart the rows that span many of the others."""
        wall, length = self.rows.times.wall, self.rows.times.length
        if length is None or not (long := length > 2 * np.median(length) + 3600).any():
            return False
        first = long.argmax()
        spanned = ~long & (wall >= wall[first]) & (wall < wall[first] + length[first])
        return bool(spanned.any()) and not np.isin(field.codes[long], field.codes[~long]).any()

    def groups(self) -> list[Group]:
        home = self._home_field()
        channels = self._channel_fields(home)
        if (
            home is None
            and len(channels) == 1
            and not self.context.quantity.single
            and self._names_homes(channels[0])
        ):
            home = channels.pop()
            self.context.warn(f"each value of {home.name!r} is taken as a home; --column would choose one")
        if home and (home.codes == 0).any():
            raise self.table.fault(self.rows.lines[home.codes == 0][0], f"{home.name!r} is blank; fill it in")
        if self.unit_field and sum(not is_missing(text) for text in self._distinct(self.unit_field)) > 1:
            channels.append(self.unit_field)
        key = np.zeros(len(self.rows.lines), np.int64)
        for field in [home, *channels] if home else channels:
            key = pd.factorize(key * len(self.table.words) + field.codes)[0]
        groups = []
        for rows in np.split(np.argsort(key, kind="stable"), np.cumsum(np.bincount(key))[:-1]):
            label = " / ".join(self.table.words[field.codes[rows[0]]] for field in channels)
            groups.append(Group(self.table.words[home.codes[rows[0]]] if home else None, label, rows))
        return groups

    def _names_homes(self, field: Field) -> bool:
        texts = self._distinct(field)
        chosen = self.options.column and self._partly_asked_for(texts)
        unknown = not words.CHANNEL.found_in(field.name) and not any(map(_tells_quantity, texts))
        return unknown and len(texts) > 3 and not chosen

    def _partly_asked_for(self, labels: list[str]) -> bool:
        wanted = str(self.options.column)
        return any(match_names(part, labels) for part in (wanted, *wanted.split(",")))


def _tells_quantity(text: str) -> bool:
    return (
        role(text) in (Role.IMPORT, Role.EXPORT)
        or words.NOT_ELECTRICITY.found_in(text)
        or bool(split_unit(text)[1])
    )
