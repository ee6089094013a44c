"""Name readings that a home cannot have."""

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.readings import Context, Quantity, count, listing
from sofc_p2p.readers.series.joined_readings import Home
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, HOUR_SECONDS
from sofc_p2p.readers.times.zones import show

_USUAL_MEAN_KW = (0.01, 10)
"""A mean outside this range more likely comes from a wrong unit than from a home."""
_USUAL_LITRES_A_DAY = (5, 2000)


def screen(homes: list[Home], context: Context, start: float = -np.inf, end: float = np.inf) -> list[Home]:
    """Return the homes without their impossible readings. Any between `start` and `end` must be allowed."""
    if context.quantity == Quantity.PRICE:
        return homes
    screened, removed = [], {}
    for home in homes:
        options = home.options
        bad = (home.kw < 0) | (home.kw > (options.max_kw if context.quantity.electric else np.inf))
        if len(rows := np.flatnonzero(bad & (home.end > start) & (home.start < end))):
            if options.bad_readings == "refuse" or bad.all():
                raise _refusal(home, int(rows[0]), len(rows), context)
            removed[home.name] = len(rows)
        screened.append(home.take(~bad) if bad.any() else home)
    if removed:
        context.warn(
            f"{count(sum(removed.values()), 'negative or implausible reading')} of {listing(removed)} "
            "taken as gaps"
        )
    inside = [home.take(slice(*np.searchsorted(home.start, (start, end)))) for home in screened]
    _warn_of_oddities([home for home in inside if len(home.kw)], context)
    return screened


def _refusal(home: Home, row: int, total: int, context: Context) -> InputError:
    noun, unit = context.quantity.value, " kW" * context.quantity.electric
    if home.kw[row] < 0 and context.demand:
        what = "negative"
        remedy = "export, or a meter that was reset or rolled over, is not demand: choose another --column"
    elif home.kw[row] < 0:
        what, remedy = "negative", "correct it, choose another --column"
    else:
        what, remedy = "implausible", f"check the unit ({home.units[0]}) and --readings, raise --max-kw"
    # With no good reading, gaps are no way out.
    remedy += ", or give --bad-readings gap" * (total < len(home.kw))
    return InputError(
        f"{home.place(row)}: {home.name!r} has {what} {noun}, {home.kw[row]:,.4g}{unit} at "
        f"{show(home.start[row], context.zone)} ({count(total, 'bad reading')} in all); {remedy}"
    )


def _warn_of_oddities(homes: list[Home], context: Context) -> None:
    low_kw, high_kw = _USUAL_MEAN_KW
    mean_kw = {home.name: home.kwh * HOUR_SECONDS / (home.end - home.start).sum() for home in homes}
    if context.quantity == Quantity.HOT_WATER:
        for name, litres in ((name, 24 * an_hour) for name, an_hour in mean_kw.items()):
            if not _USUAL_LITRES_A_DAY[0] <= litres <= _USUAL_LITRES_A_DAY[1]:
                context.warn(f"{name!r} draws {litres:,.3g} litres a day; check --unit and --readings")
    if not context.demand:
        return
    if odd := [name for name, kw in mean_kw.items() if not low_kw <= kw <= high_kw]:
        context.warn(
            f"implausible mean demand for a home in {listing(odd)} ({mean_kw[odd[0]]:.3g} kW); check the unit"
        )
    if idle := [home.name for home in homes if _longest_zero_seconds(home) >= DAY_SECONDS]:
        context.warn(f"demand is exactly zero for a day or more in {listing(idle)}, and is taken as measured")


def _longest_zero_seconds(home: Home) -> int:
    edges = np.flatnonzero(np.diff(np.r_[False, home.kw == 0, False]))
    return int((home.end[edges[1::2] - 1] - home.start[edges[::2]]).max(initial=0))
