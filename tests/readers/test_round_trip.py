"""A series survives every shape, unit, spelling of time, dialect, encoding and wrapping."""

import csv
import gzip
import io
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.samples import Truth, load, workbook, zipped

# Each period but the first two has a change of the clocks in its second day.
PERIODS = [
    ("2024-02-28", "Asia/Tokyo"),
    ("2023-12-31", "Asia/Kolkata"),
    ("2024-03-30", "Europe/London"),
    ("2024-10-26", "Europe/Berlin"),
    ("2024-03-09", "America/New_York"),
    ("2024-11-02", "America/Los_Angeles"),
    ("2024-04-06", "Australia/Sydney"),
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d-%b-%Y"]
# The words for time, home, consumption and export; a title; the homes' names; encodings that hold them.
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
LANGUAGES = [
    ("Time", "Home", "Consumption", "Export", "Meter report", "House ", UNICODE),
    ("ZEIT", "KUNDE", "VERBRAUCH", "EINSPEISUNG", "Übersicht für Sie", "Büro ", ["cp1252", "cp850"]),
    ("heure", "logement", "consommation", "injection", "Relevé détaillé", "Allée ", ["cp1252", "mac_roman"]),
    ("日時", "世帯", "使用量", "売電量", "電気ご使用実績", "住宅", ["cp932", *UNICODE]),
]


def time_columns(style, date, word):
    """The headers and templates of the columns that tell the time."""
    return {
        "start": ([word], [f"{{start:{date} %H:%M}}"]),
        "end": ([word], [f"{{end:{date} %H:%M}}"]),
        "24:00": ([word], [f"{{start:{date}}} {{end24}}"]),
        "AM/PM": ([word], [f"{{start:{date} %I:%M:%S %p}}"]),
        "offset": ([word], ["{start:%Y-%m-%dT%H:%M:%S%z}"]),
        "UTC": ([word], ["{utc:%Y-%m-%dT%H:%MZ}"]),
        "apart": (["Date", word], [f"{{start:{date}}}", "{start:%H:%M}"]),
        "both ends": (["From", "To"], [f"{{start:{date} %H:%M}}", f"{{end:{date} %H:%M}}"]),
        "numbered": (["Date", "Period"], [f"{{start:{date}}}", "{slot}"]),
    }[style]


@st.composite
def tables(draw, shape):
    """Rows of cells, with numbers as floats; the truth of each home; and the file's encoding."""
    first_day, zone = draw(st.sampled_from(PERIODS))
    truth = Truth(
        first_day, zone, minutes=draw(st.sampled_from([60, 30, 15])), seed=draw(st.integers(0, 999))
    )
    homes = 1 if shape in ("export", "register", "day columns") else draw(st.integers(2, 3))
    if shape == "day columns":  # Its rows are the same for every day, so the clocks cannot change.
        truth = replace(truth, zone="Asia/Tokyo")
    time, home, demand, export, title, prefix, encodings = draw(st.sampled_from(LANGUAGES))
    truths = {f"{prefix}{n + 1}": replace(truth, seed=truth.seed + n) for n in range(homes)}
    unit = draw(st.sampled_from(["kWh", "Wh"] if shape == "register" else ["kWh", "Wh", "kW", "W"]))
    values = {name: [float(row[unit.lower()]) for row in one.fields()] for name, one in truths.items()}
    only, fields, date = values[f"{prefix}1"], list(truth.fields()), draw(st.sampled_from(DATES))
    styles = ["start", "AM/PM", "offset", "UTC", "apart"]
    styles += ["end", "24:00", "both ends", "numbered"] * (shape != "register")
    header, templates = time_columns(draw(st.sampled_from(styles)), date, time)
    stamps = [[template.format(**row) for template in templates] for row in fields]
    days = [list(rows) for _, rows in itertools.groupby(fields, lambda row: row["start"].date())]
    ranges = ["{start:%H:%M}-{end24}".format(**row) for row in days[0]]
    above = [[title], []] if draw(st.booleans()) else []
    if shape == "wide":
        header += [f"{name} [{unit}]" for name in values]
        rows = [[*stamp, *row] for stamp, *row in zip(stamps, *values.values(), strict=True)]
    elif shape == "long":
        header = [home, *header, demand, "Unit"]
        rows = [
            [name, *stamp, own[at], unit] for name, own in values.items() for at, stamp in enumerate(stamps)
        ]
        if draw(st.booleans()):
            rows = [row for at in range(len(stamps)) for row in rows[at :: len(stamps)]]
    elif shape == "export":
        header += [f"{export} ({unit})", f"{demand} ({unit})", "Cost", "Status"]
        rows = [[*stamp, 0.25, value, 0.5, "OK"] for stamp, value in zip(stamps, only, strict=True)]
    elif shape == "register":
        closing = {"start": truth.edges[-1], "utc": fields[-1]["utc_end"]}
        stamps.append([template.format(**closing) for template in templates])
        header += [f"{demand} ({unit})"]
        totals = np.cumsum([4321.5 * (1000 if unit == "Wh" else 1), *only]).round(3).tolist()
        rows = [[*stamp, total] for stamp, total in zip(stamps, totals, strict=True)]
    elif shape == "day rows":
        above, header = [*above, [f"Unit: {unit}"]], [home, "Date", *ranges]
        rows = [
            [name, f"{day[0]['start']:{date}}", *(own[row["row"]] for row in day)]
            for name, own in values.items()
            for day in days
        ]
    else:
        above, header = [*above, [f"Unit: {unit}"]], [time, *(f"{day[0]['start']:{date}}" for day in days)]
        rows = [[label, *only[at :: len(ranges)]] for at, label in enumerate(ranges)]
    if draw(st.booleans()):
        rows.reverse()
    below = [[], [title]] if draw(st.booleans()) else []
    return [*above, header, *rows, *below], truths, draw(st.sampled_from(encodings))


@st.composite
def contents(draw, rows, encoding):
    wrapping = draw(st.sampled_from(["plain", "gzip", "zip", "xlsx"]))
    if wrapping == "xlsx":
        return workbook(rows)
    mark, text = draw(st.sampled_from(".,")), io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    data = text.getvalue().encode(encoding)
    if wrapping == "zip":
        return zipped({"meter.csv": data})
    return gzip.compress(data) if wrapping == "gzip" else data


@pytest.mark.parametrize("shape", ["wide", "long", "export", "register", "day rows", "day columns"])
@settings(max_examples=40)
@given(data=st.data())
def test_series_survives(tmp_path_factory, shape, data):
    rows, truths, encoding = data.draw(tables(shape))
    path = tmp_path_factory.getbasetemp() / "round_trip"
    path.write_bytes(data.draw(contents(rows, encoding)))
    truth = next(iter(truths.values()))
    series = load(path, timezone=truth.zone, step_minutes=truth.minutes)
    names = list(truths) if len(truths) == 1 else series.homes
    assert sorted(names) == list(truths)
    assert (series.start, series.filled.any()) == (truth.edges[0], False)
    np.testing.assert_allclose(series.kw, np.column_stack([truths[name].kw for name in names]), atol=1e-8)
