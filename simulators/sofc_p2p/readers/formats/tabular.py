"""From a table to readings: whose they are, which are wanted, and in what unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.readers.columns import doubts
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.channels import Choice, Role, choose, match_names, role
from sofc_p2p.readers.columns.header_and_rows import Kind, find_layout
from sofc_p2p.readers.columns.one_series import choose_one
from sofc_p2p.readers.columns.rewritten_table import block_ends, rewrite
from sofc_p2p.readers.columns.row_labels import Group, RowLabels
from sofc_p2p.readers.columns.row_per_interval import Field, to_rows
from sofc_p2p.readers.columns.running_totals import find_running_totals, is_total_of
from sofc_p2p.readers.columns.settled_unit import Said, settle_unit
from sofc_p2p.readers.columns.units import split_unit
from sofc_p2p.readers.readings import Context, Quantity, Readings, Unit, listing
from sofc_p2p.readers.tables.numbers import is_missing, parse_numbers
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.row_times import Times
from sofc_p2p.readers.times.stated_zone import zone_of_stamps
from sofc_p2p.readers.times.utc_intervals import Clock, Placed, stamps_mark


def read_table(table: Table, context: Context) -> list[Readings]:
    try:
        return list(_Reader(rewrite(table, context), context).readings())
    except InputError as fault:
        if context.options.block or "--block" in str(fault) or (blocks := len(block_ends(table))) < 2:
            raise
        raise type(fault)(f"{fault} (or choose one of its {blocks} tables with --block)") from None


class _Reader:
    def __init__(self, table: Table, context: Context) -> None:
        self.table, self.context, self.options = table, context, context.options
        self.layout = find_layout(table, context)
        self.rows = to_rows(self.layout, context)
        self.zone = zone_of_stamps(self.layout, self.rows.times, context)
        self.described = RowLabels(self.layout, self.rows, context)
        self.column_used = False
        self.totals = self._totals_beside_parts()

    def _totals_beside_parts(self) -> dict[str, str]:
        """Return the columns that rise by the values of another column, and that other's name."""
        fields = [field for field in self.described.numeric if field.kind == Kind.NUMBER]
        if not 2 <= len(fields) <= 8 or self.context.quantity.level or self.context.quantity == Quantity.RAW:
            return {}
        codes = np.column_stack([field.codes[:500] for field in fields])
        try:
            values = parse_numbers(self.table, codes, self.rows.lines).T
        except InputError:
            return {}  # If the column is read, its fault is named then.
        named = list(zip((field.name for field in fields), values, strict=True))
        return {
            name: other
            for name, total in named
            for other, parts in named
            if name != other and is_total_of(total, parts)
        }

    def _asked_for(
        self, fields: list[Field], names: list[str], labels: list[str]
    ) -> tuple[Choice | None, ...]:
        """Return the columns and the channels that `--column` names."""
        if not (wanted := self.options.column):
            return None, None
        self.column_used = True
        if columns := match_names(wanted, names):
            return columns, None
        if channels := match_names(wanted, labels):
            return None, channels
        if numbered := [field.name for field in fields if wanted == str(field.column + 1)]:
            return Choice(numbered), None
        for one, other in (wanted.rpartition(",")[::2], wanted.partition(",")[::2]):
            for pair in ((one, other), (other, one)):
                if all(both := tuple(map(match_names, pair, (names, labels)))):
                    return both
        filled = [field.name for field in fields if field.kind != Kind.BLANK]
        offered = sorted(filter(None, filled + labels), key=lambda name: role(name).value)
        raise InputError(
            f"{self.table.source} has no --column {wanted!r} among "
            f"{listing(offered, 10) or 'its columns'}; {suggest(wanted, offered)}"
        )

    def _choose(self, groups: list[Group]) -> tuple[list[Field], Choice, Choice]:
        """Return the columns of values, how they combine, and the channels to read."""
        source, context = self.table.source, self.context
        fields = [self.rows.values] if self.rows.values else self.described.numeric
        filled = [field.name for field in fields if field.kind != Kind.BLANK]
        names = [field.name for field in fields if field.kind != Kind.BLANK or role(field.name) == Role.NAME]
        labels = list(dict.fromkeys(group.channel for group in groups))
        columns, channels = self._asked_for(fields, names, labels)
        if not filled:
            raise InputError(f"{source} has no column of numbers beside its times; check the export")
        if context.quantity == Quantity.RAW:
            columns, channels = columns or Choice(names), channels or Choice(labels)
        pick = choose if context.demand else choose_one
        if columns is None:
            if empty := [name for name in names if name not in filled and not words.CIRCUIT.found_in(name)]:
                (context.warn if context.demand else context.note)(
                    f"left out {listing(empty)}, with no readings at all"
                )
            # Beside its parts, a running total adds nothing, unless it alone says what they are.
            spare = [name for name, parts in self.totals.items() if role(parts).value <= role(name).value]
            if spare:
                context.note(f"left out {listing(spare)}, the running total of another column")
            columns = pick(
                [name for name in filled if name not in spare] or filled, "columns", source, context
            )
        if channels is None:
            alone = len(labels) == 1 and (self.column_used or not labels[0])
            channels = Choice(labels) if alone else pick(labels, "channels", source, context)
        fields = [field for field in fields if field.name in columns.names]
        if len(fields) > len(columns.names):
            twice = [field for field in fields if names.count(field.name) > 1]
            if not (fields := [field for field in twice if self.options.column == str(field.column + 1)]):
                raise InputError(
                    f"{source}: several columns are called "
                    f"{listing(field.name for field in twice)}; give each "
                    f"its own name, or choose by number, as with --column {twice[0].column + 1}"
                )
        return fields, columns, channels

    def _values(self, fields: list[Field], rows: Ints) -> Floats:
        mark = {"point": ".", "comma": ",", None: None}[self.options.decimal]
        codes = np.column_stack([field.codes[rows] for field in fields])
        values = parse_numbers(self.table, codes, self.rows.lines[rows], mark)
        doubts.refuse_split_decimals(fields, self.rows, self.table)
        doubts.apply_flags(
            values, [field.name for field in fields], rows, self.rows, self.table, self.context
        )
        return values

    def _unit(self, field: Field, group: Group, values: Floats) -> Unit:
        def cells(column: Field | None) -> list[str]:
            texts = self.table.texts(pd.unique(column.codes[group.rows])) if column else []
            return [text for text in texts if not is_missing(text)]

        money = next((label for label in self.described.labels if words.CURRENCY.found_in(label.name)), None)
        labels = [field.name, group.channel]
        if self.rows.values and not self.context.quantity.electric:
            labels += self.layout.header  # The columns are days or times, so any of them may give the unit.
        unit = next(iter(cells(self.described.unit_field)), "")
        said = Said(self.table.source, labels, unit, cells(money), self.layout.preamble)
        return settle_unit(said, values, self.context)

    def _running_totals(
        self, fields: list[Field], group: Group, times: Times, values: Floats, units: list[Unit]
    ) -> list[bool]:
        context, names = self.context, {field.name for field in fields}
        if not self.options.readings and all(unit.amount for unit in units):
            for shown, readings in ((self.totals, "cumulative"), (self.totals.values(), "interval")):
                if names <= set(shown):
                    context = replace(context, options=self.options.model_copy(update={"readings": readings}))
        labels = [f"{field.name} {group.channel}".strip() for field in fields]
        return find_running_totals(times, values, units, labels, self.table.source, context)

    def readings(self) -> Iterator[Readings]:
        groups = self.described.groups()
        if (
            len(groups) > 1
            and self.options.first_stamp
            and self.options.interval_minutes
            and not self.options.home_column
        ):
            raise InputError(
                f"{self.table.source} has rows of several series; to give each its own times, give "
                "--home-column"
            )
        fields, columns, channels = self._choose(groups)
        if lost := {g.home for g in groups} - {g.home for g in groups if g.channel in channels.names}:
            self.context.warn(
                f"left out {listing(sorted(map(str, lost)))}, which lack {listing(channels.names)}"
            )
        groups = [group for group in groups if group.channel in channels.names]
        rows = np.concatenate([group.rows for group in groups])
        everything = self._values(fields, rows)
        parts = np.split(everything, np.cumsum([len(group.rows) for group in groups])[:-1])
        several_homes = len({group.home for group in groups}) > 1
        wide = len(fields) > 1 and not columns.added
        if self.context.demand:
            doubts.refuse_generation(everything, self.table.source)
            if wide and not self.column_used:
                doubts.warn_of_sum(everything, [field.name for field in fields], self.context)
        if self.context.quantity.electric:
            doubts.check_meaning(columns.names + channels.names, self.layout, self.rows, self.context)
        if wide and several_homes and not self.column_used and self.context.demand:
            raise InputError(
                f"{self.table.source}: each home has several columns ({listing(columns.names)}); choose the "
                "demand with --column"
            )
        names = [split_unit(field.name)[0] if self.context.demand else field.name for field in fields]
        if len(set(names)) < len(names):
            names = [field.name for field in fields]
        marks = ""
        for group, values in zip(groups, parts, strict=True):
            times, lines = self.rows.times.take(group.rows), self.rows.lines[group.rows]
            clock = Clock(times, values, lines, self.table, self.zone, self.context)
            placings: dict[tuple[bool, bool], Placed] = {}
            units = [self._unit(field, group, own) for field, own in zip(fields, values.T, strict=True)]
            totals = self._running_totals(fields, group, times, values, units)
            for name, unit, cumulative, column in zip(names, units, totals, values.T, strict=True):
                if (key := (cumulative, unit.amount)) not in placings:
                    if not cumulative:
                        marks = marks or stamps_mark(self.rows.times, self.layout, self.context)
                    sampled = bool(unit.name) and not unit.amount
                    placings[key] = clock.instants() if cumulative else clock.intervals(marks, sampled)
                placed = placings[key]
                # Whatever tells two series apart goes into the name of either the home or its channel.
                home = [group.home] if group.home and (several_homes or not wide) else []
                channel: list[str] = []
                if len(fields) > 1:
                    (channel if columns.added else home).append(name)
                if len(channels.names) > 1:
                    (channel if channels.added else home).append(group.channel)
                yield Readings(
                    self.table.source,
                    " ".join(home) or ("" if columns.added else name),
                    bool(home),
                    " ".join(channel),
                    unit,
                    cumulative,
                    placed.start,
                    placed.end,
                    column[placed.rows],
                    lines[placed.rows],
                )
