"""A known synthetic series, and ways to write it as a meter file."""

import io
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from sofc_p2p.core.errors import InputError
from sofc_p2p.demand.meters import ReadOptions, load_demand

_LOAD_ARGUMENTS = ("timezone", "step_minutes", "homes", "start", "days")


def load(source, **options):
    arguments = {name: options.pop(name) for name in _LOAD_ARGUMENTS if name in options}
    return load_demand(source, ReadOptions(**options), **arguments)


def refusal(source, **options):
    """The one line with which `source` is refused."""
    with pytest.raises(InputError) as caught:
        load(source, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def warned(series):
    return "\n".join(series.warnings)


def half_hours(values, header="time,kW", start="2024-01-15"):
    """CSV text with a row for each value. None leaves the row out."""
    first = datetime.fromisoformat(start)
    rows = [
        f"{first + timedelta(minutes=30 * row):%Y-%m-%d %H:%M},{value}"
        for row, value in enumerate(values)
        if value is not None
    ]
    return "\n".join([header, *rows]) + "\n"


def green_button(values_wh, power_of_ten=0, direction=1):
    """A Green Button feed of half-hours from 2024-01-15 00:00 UTC."""
    readings = "\n".join(
        f"<IntervalReading><timePeriod><duration>1800</duration><start>{1_705_276_800 + 1800 * row}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for row, value in enumerate(values_wh)
    )
    return (
        f"<feed>\n<entry><ReadingType><flowDirection>{direction}</flowDirection><uom>72</uom>"
        f"<powerOfTenMultiplier>{power_of_ten}</powerOfTenMultiplier></ReadingType></entry>\n"
        f"<entry><IntervalBlock>{readings}</IntervalBlock></entry></feed>"
    )


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


class Number(float):
    """Has three decimals by default, and a decimal comma with the format 'c'."""

    def __format__(self, spec):
        return f"{self:.3f}".replace(".", ",") if spec == "c" else float.__format__(self, spec or ".3f")


@dataclass(frozen=True)
class Truth:
    """One home's demand over whole local days."""

    first_day: str = "2024-01-15"
    zone: str = "Europe/Berlin"
    days: int = 3
    minutes: int = 30
    seed: int = 0

    @property
    def edges(self):
        midnight = datetime.fromisoformat(self.first_day).replace(tzinfo=ZoneInfo(self.zone))
        first, last = (moment.astimezone(UTC) for moment in (midnight, midnight + timedelta(self.days)))
        step = timedelta(minutes=self.minutes)
        return [(first + row * step).astimezone(midnight.tzinfo) for row in range((last - first) // step + 1)]

    @property
    def wh(self):
        return np.random.default_rng(self.seed).integers(20, 1400, len(self.edges) - 1)

    @property
    def kw(self):
        return self.wh * 0.06 / self.minutes

    def fields(self):
        """Yield, for each interval, what a row's template may name."""
        edges, register_wh, slot = self.edges, 8_350_274, 0
        for row, (start, end, wh) in enumerate(zip(edges, edges[1:], self.wh.tolist(), strict=False)):
            slot = slot + 1 if row and start.date() == edges[row - 1].date() else 1
            night = not 7 <= start.hour < 22
            yield {
                "start": start,
                "end": end,
                "last": (end.astimezone(UTC) - timedelta(seconds=1)).astimezone(end.tzinfo),
                "end24": f"{end:%H:%M}".replace("00:00", "24:00"),
                "utc": start.astimezone(UTC),
                "utc_end": end.astimezone(UTC),
                "unix": int(start.timestamp()),
                "row": row,
                "slot": slot,
                "wh": wh,
                "kwh": Number(wh / 1000),
                "w": wh * 60 // self.minutes,
                "kw": Number(wh * 0.06 / self.minutes),
                "other": Number((wh * 7 % 500) / 1000),
                "day_kwh": Number(wh / 1000 * (not night)),
                "night_kwh": Number(wh / 1000 * night),
                "tariff": "Night" if night else "Day",
                "before": Number(register_wh / 1000),
                "after": Number((register_wh := register_wh + wh) / 1000),
            }

    def text(self, head, row, foot="", newest_first=False):
        rows = [row.format(**fields) for fields in self.fields()]
        return "\n".join(filter(None, [head, *rows[:: -1 if newest_first else 1], foot])) + "\n"

    def check(self, series):
        assert series.start == self.edges[0]
        np.testing.assert_allclose(series.kw, self.kw[:, None], atol=1e-9)
        assert not series.filled.any()
