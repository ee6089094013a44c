"""Find the header of a table of sessions, and the columns that it needs."""

import re
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.header_and_rows import Kind, NoReadings, classify
from sofc_p2p.readers.columns.units import is_energy, is_price, split_unit
from sofc_p2p.readers.columns.vocabulary import Words, fold
from sofc_p2p.readers.readings import listing
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.settings.session_file import SessionFile

KEY = "ev.sessions"

_ARRIVAL = Words(
    "arriv* plug_in* plugged_in connect* ankunft* angesteckt eingesteckt *beginn tilkoblet 接続 入庫"
)
_DEPARTURE = Words(
    "depart* plug_out* plugged_out unplug* disconnect* stop* finish* abfahrt* abgesteckt ausgesteckt "
    "ladeende endzeit* enddatum slut* frakoblet 出庫"
)
_ENERGY = Words(
    "energ* *energie* consum* *verbrauch* verbruik forbruk charged geladen lademenge 電力量 充電量"
)
_NOT_THE_WHOLE = Words(
    "request* solar pv green grid netz* discharg* added battery meter* initial final remaining"
)
"""Marks energy that is only a part of what the charger drew, or that was measured elsewhere."""
_DURATION = Words("duration *dauer duree duracion durata duur varighet length elapsed")
_OWNER = Words(
    "user* driver* owner* member* customer* account* resident* tenant* home* house* flat apartment* rfid* "
    "card* tag id_tag token badge vehicle* car cars ev vin plate charger* charge_point* charging_point* "
    "charge_box* evse* connector* station* socket* outlet* port wallbox* box device* serial* name cp cpid "
    "*nutzer* fahrer* fahrzeug* *karte ladepunkt* ladestation* kennzeichen bruker* lader ladeboks* "
    "gebruiker* laadpaal laadpunt utilisateur borne usuario utente 利用者 ユーザー 車両 充電器"
)
_LABEL = Words("id ids uid no nr num number code key charging parking license licence 番号 名")
_HEADER_WITHIN_ROWS = 200


@dataclass(frozen=True)
class SessionColumns:
    """Where a table holds what. A time is in one column, or in two: its date and its time of day."""

    header_row: int
    header: list[str]
    kinds: list[Kind]
    arrival: list[int]
    departure: list[int]
    energy: int
    user: int | None

    def name(self, columns: list[int]) -> str:
        return "+".join(self.header[column] or f"column {column + 1}" for column in columns)

    def naming_owners(self) -> list[int]:
        """The columns whose headers speak of a user, a car or a charge point, and of nothing else."""
        return [
            column
            for column, name in enumerate(self.header)
            if _OWNER.found_in(name)
            and not _LABEL.strip(_OWNER.strip(name))
            and self.kinds[column] < Kind.TIME
            and column not in (*self.arrival, *self.departure, self.energy)
        ]


def find_columns(table: Table, file: SessionFile) -> SessionColumns:
    """Take the columns that `file` names, and recognise the others by their headers."""
    cells = classify(table.words)[0][table.codes]
    top = _header_row(table, cells, file)
    header = table.row(top)
    kinds = [_usual_kind(column) for column in cells[top + 1 :].T]
    for column, name in enumerate(header):
        if kinds[column] == Kind.NUMBER and words.TIME.found_in(name):
            numbers = table.codes[top + 1 :, column][cells[top + 1 :, column] == Kind.NUMBER]
            if all(re.fullmatch(r"[345]\d{4}|20\d{6}", text) for text in table.texts(numbers)):
                kinds[column] = Kind.DATE  # a spreadsheet's count of days, or 20240131

    def columns_of(key: str, recognised: list[int], most: int) -> list[int]:
        wanted = getattr(file, key)
        found = _named(wanted, header, table.source) if wanted else recognised
        if not 1 <= len(found) <= most:
            lack = (
                f"has no column {wanted!r}" if wanted else f"does not plainly show which column is the {key}"
            )
            raise NoReadings(
                f"{table.source} {lack}; set {KEY}.{key} to one of {listing(filter(None, header), 40)}"
            )
        return found

    columns = SessionColumns(
        top,
        header,
        kinds,
        columns_of("arrival", _time_columns(header, kinds, leaving=False), 2),
        columns_of("departure", _time_columns(header, kinds, leaving=True), 2),
        columns_of("energy", _energy_columns(header, kinds), 1)[0],
        columns_of("user_column", [], 1)[0] if file.user_column else None,
    )
    if columns.arrival[-1] == columns.departure[-1]:
        raise InputError(
            f"{table.source}: {columns.name(columns.arrival)!r} cannot be both the arrival and the "
            f"departure; correct {KEY}.arrival or {KEY}.departure"
        )
    if _DURATION.found_in(name := columns.name(columns.departure)):
        raise InputError(
            f"{table.source}: {name!r} is a length of time; set {KEY}.departure to a column with the time "
            "of unplugging, and add one if there is none"
        )
    return columns


def _header_row(table: Table, cells: np.ndarray, file: SessionFile) -> int:
    """The first row with no times that has the most of the named columns, and then the most words."""
    named = {fold(name) for name in (file.arrival, file.departure, file.energy, file.user_column) if name}
    head = cells[:_HEADER_WITHIN_ROWS]
    texts = (head == Kind.TEXT).sum(axis=1)
    rows = np.flatnonzero((texts >= 2) & ~(head >= Kind.TIME).any(axis=1)).tolist()
    if not rows:
        raise NoReadings(
            f"{table.source} has no header; add a first line that names the columns, such as "
            "arrival,departure,kWh"
        )
    return max(rows, key=lambda row: (len(named & set(map(fold, table.row(row)))), texts[row]))


def _usual_kind(cells: np.ndarray) -> Kind:
    """A few notes or totals do not make a column one of text."""
    counts = np.bincount(cells, minlength=len(Kind))
    for kind in (Kind.DATE_TIME, Kind.TIME, Kind.DATE, Kind.NUMBER):
        if counts[kind] > counts[Kind.TEXT] / 4:
            return kind
    return Kind.TEXT if counts[Kind.TEXT] else Kind.BLANK


def _named(wanted: str, header: list[str], source: str) -> list[int]:
    """The column with this name or number, or the two that `Date+Time` joins. Empty if there is none."""
    for spelling in (str, fold, lambda name: fold(split_unit(name)[0])):
        found = [column for column, name in enumerate(header) if name and spelling(name) == spelling(wanted)]
        if len(found) > 1:
            raise InputError(
                f"{source}: several columns are called {wanted!r}; choose one by number, as {found[0] + 1}"
            )
        if found:
            return found
    if wanted.isdecimal() and 0 < int(wanted[:9]) <= len(header):
        return [int(wanted) - 1]
    parts = [_named(part.strip(), header, source) for part in wanted.split("+")] if "+" in wanted else []
    return [part[0] for part in parts] if all(parts) else []


def _time_columns(header: list[str], kinds: list[Kind], leaving: bool) -> list[int]:
    """The columns of the arrival or the departure. Empty unless the headers leave just one choice."""
    ends = [_DEPARTURE.found_in(name) or words.END.found_in(name) for name in header]
    starts = [_ARRIVAL.found_in(name) or words.START.found_in(name) for name in header]
    own, other = (ends, starts) if leaving else (starts, ends)
    fitting = [c for c, name in enumerate(header) if own[c] and not other[c] and not _DURATION.found_in(name)]
    full, dates, clocks = (
        [column for column in fitting if kinds[column] == kind]
        for kind in (Kind.DATE_TIME, Kind.DATE, Kind.TIME)
    )
    # A workbook gives a date as its midnight, so a full stamp beside a time of day may be only the date.
    if len(full) == len(clocks) == 1 and words.TIME.strip(header[full[0]]) == words.TIME.strip(
        header[clocks[0]]
    ):
        return full + clocks
    if full:
        return full if len(full) == 1 else []
    if len(clocks) == 1:
        if not dates and not leaving:
            dates = [
                c for c, name in enumerate(header) if kinds[c] >= Kind.DATE and words.TIME.are_all_of(name)
            ]
        return dates + clocks if len(dates) <= 1 else []
    # What is left may be Unix times, a `time_format`, or the ends of sessions that are all still open.
    rest = [column for column in fitting if not split_unit(header[column])[1]]
    return rest if len(rest) == 1 else []


def _energy_columns(header: list[str], kinds: list[Kind]) -> list[int]:
    def is_session_energy(name: str) -> bool:
        unit = split_unit(name)[1]
        others = (words.NOT_ELECTRICITY, words.PRICE, words.CUMULATIVE, words.START, words.END, _DEPARTURE)
        if is_price(name) or any(kind.found_in(name) for kind in (*others, _NOT_THE_WHOLE)):
            return False
        return is_energy(unit) if unit else _ENERGY.found_in(name)

    return [c for c, name in enumerate(header) if kinds[c] < Kind.TIME and is_session_energy(name)]
