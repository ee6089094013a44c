"""Describe meter files as they are: nothing is filled, trimmed or resampled."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from sofc_p2p.readers.formats.files import Source, new_context
from sofc_p2p.readers.readings import count, listing
from sofc_p2p.readers.series.gaps import find_gaps
from sofc_p2p.readers.series.joined_readings import read_homes
from sofc_p2p.readers.series.plausibility import screen
from sofc_p2p.readers.times.interval_length import most_common
from sofc_p2p.readers.times.zones import show_length
from sofc_p2p.settings.reading import DEFAULTS, ReadOptions

_GAPS_SHOWN = 5


def inspect(source: Source, options: ReadOptions = DEFAULTS, timezone: str | None = None) -> dict[str, Any]:
    """Return what `sofc-p2p inspect --json` prints."""
    context = new_context(options, timezone)
    homes = screen(read_homes(source, context), context)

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
        "total_kwh": round(sum(home.kwh for home in homes), 6),
        "home_kwh": {home.name: round(home.kwh, 6) for home in homes},
        "gaps": [
            {
                "home": home.name,
                "start": iso(gap.start),
                "end": iso(gap.end),
                "minutes": gap.seconds / 60,
                "long": gap.seconds > options.short_gap_minutes * 60,
            }
            for home in homes
            for gap in find_gaps(home)
        ],
        "notes": context.notes,
        "warnings": context.warnings,
    }


def as_text(found: dict[str, Any]) -> str:
    gaps = sorted(found["gaps"], key=lambda gap: -gap["minutes"])
    long = sum(gap["long"] for gap in gaps)
    about_gaps = f"{len(gaps) - long:,} short, which a run fills; {long:,} long, which need --long-gaps"
    rows = [
        ("Homes", f"{len(found['homes'])}: {listing(found['homes'])}"),
        ("Unit", found["unit"]),
        ("Interval", show_length(found["interval_minutes"] * 60)),
        ("Span", f"{found['start']} to {found['end']} ({found['timezone'] or 'no zone given, so UTC'})"),
        ("Energy", f"{found['total_kwh']:,.3f} kWh"),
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
