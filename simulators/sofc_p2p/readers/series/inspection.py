"""Describe series files as they are: nothing is filled, trimmed or resampled."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from sofc_p2p.readers.formats.files import Source, new_context
from sofc_p2p.readers.readings import Quantity, count, listing
from sofc_p2p.readers.series.gaps import find_gaps
from sofc_p2p.readers.series.joined_readings import Home, read_homes
from sofc_p2p.readers.series.nights import with_dark_nights
from sofc_p2p.readers.series.plausibility import screen
from sofc_p2p.readers.times.interval_length import most_common
from sofc_p2p.readers.times.zones import show_length
from sofc_p2p.settings.reading import DEFAULTS, ReadOptions

_GAPS_SHOWN = 5
_TOTALS = {
    "total_kwh": ("Energy", "{:,.3f} kWh"),
    "mean_price": ("Mean", "{:,.6g} per kWh, in whole units of the currency"),
    "total_litres": ("Water", "{:,.1f} litres"),
}


def inspect(
    source: Source,
    options: ReadOptions = DEFAULTS,
    timezone: str | None = None,
    quantity: Quantity = Quantity.DEMAND,
) -> dict[str, Any]:
    """Return what `sofc-p2p inspect --json` prints."""
    context = new_context(options, timezone, quantity)
    homes = read_homes(source, context)
    if quantity == Quantity.PV:
        whole = with_dark_nights(homes[0], context)
        homes = [whole.take((whole.start >= homes[0].start[0]) & (whole.end <= homes[0].end[-1]))]
    homes = screen(homes, context)

    def iso(seconds: float) -> str:
        return datetime.fromtimestamp(int(seconds), context.zone or UTC).isoformat()

    starts, ends = [home.start[0] for home in homes], [home.end[-1] for home in homes]
    if max(starts) >= min(ends):
        context.warn("the homes share no period, so they cannot be run together")
    elif np.ptp(starts) or np.ptp(ends):
        context.warn(f"the homes have different spans; a run uses {iso(max(starts))} to {iso(min(ends))}")
    lengths = [np.unique(home.end - home.start, return_counts=True) for home in homes]
    if (
        len(common := {int(s) for seconds, counts in lengths for s in seconds[counts > counts.sum() / 20]})
        > 1
    ):
        context.note(f"intervals differ in length: {', '.join(map(show_length, sorted(common)))}")
    minutes = most_common(np.array([home.interval_seconds for home in homes])) / 60
    return {
        "homes": [home.name for home in homes],
        "unit": ", ".join(dict.fromkeys(unit for home in homes for unit in home.units)),
        "interval_minutes": int(minutes) if minutes.is_integer() else minutes,
        "start": iso(min(starts)),
        "end": iso(max(ends)),
        "timezone": context.zone and str(context.zone),
        **_totals(homes, quantity),
        "gaps": [
            {
                "home": home.name,
                "start": iso(gap.start),
                "end": iso(gap.end),
                "minutes": gap.seconds / 60,
                "long": gap.long,
            }
            for home in homes
            for gap in find_gaps(home)
        ],
        "notes": context.notes,
        "warnings": context.warnings,
    }


def _totals(homes: list[Home], quantity: Quantity) -> dict[str, Any]:
    total = sum(home.kwh for home in homes)
    if quantity == Quantity.PRICE:
        return {"mean_price": round(total * 3600 / float((homes[0].end - homes[0].start).sum()), 9)}
    if quantity == Quantity.HOT_WATER:
        return {"total_litres": round(total, 6)}
    return {"total_kwh": round(total, 6), "home_kwh": {home.name: round(home.kwh, 6) for home in homes}}


def as_text(found: dict[str, Any]) -> str:
    gaps = sorted(found["gaps"], key=lambda gap: -gap["minutes"])
    long = sum(gap["long"] for gap in gaps)
    about_gaps = f"{len(gaps) - long:,} short, which a run fills; {long:,} long, which need --long-gaps"
    rows = [
        ("Homes", f"{len(found['homes'])}: {listing(found['homes'])}"),
        ("Unit", found["unit"]),
        ("Interval", show_length(found["interval_minutes"] * 60)),
        ("Span", f"{found['start']} to {found['end']} ({found['timezone'] or 'no zone given, so UTC'})"),
        *((label, form.format(found[key])) for key, (label, form) in _TOTALS.items() if key in found),
        ("Gaps", about_gaps if gaps else "none"),
        *(
            ("", f"{gap['home']}: {show_length(gap['minutes'] * 60)} from {gap['start']}")
            for gap in gaps[:_GAPS_SHOWN]
        ),
        *([("", f"and {count(len(gaps) - _GAPS_SHOWN, 'other')}")] if len(gaps) > _GAPS_SHOWN else []),
        *(("Note", note) for note in found["notes"]),
        *(("Warning", warning) for warning in found["warnings"]),
    ]
    return "\n".join(f"{label:<9}{text}" for label, text in rows)
