"""Telling the reader where homes lose because trades on wrong forecasts were billed as agreed."""

from collections.abc import Iterator

import numpy as np

from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.wording import counted, percent
from sofc_p2p.results.store.schema import WITH_P2P
from sofc_p2p.results.store.stored import StoredRun

_NOTABLE = 0.001  # of the energy that the homes traded


def trades_on_forecasts(run: StoredRun) -> bool:
    """Whether any home placed its orders on a forecast that could be wrong."""
    if run.study is None or run.study.market.timing != "ahead":
        return False
    return any(home.forecast.method != "perfect" for home in run.home_settings)


def about_forecast_losses(run: StoredRun, scores: Scores) -> Iterator[str]:
    if not (run.study and run.study.market.settlement == "firm" and trades_on_forecasts(run)):
        return
    if not (losers := scores.community("homes_worse_off")) > 0:
        return
    traded_kw = unmetered_kw = 0.0
    for _, block in run.blocks(WITH_P2P, ("p2p_kw", "grid_kw")):
        p2p_kw = block["p2p_kw"]
        traded_kw += np.abs(p2p_kw).sum()
        unmetered_kw += np.clip(-block["grid_kw"] * np.sign(p2p_kw), 0, np.abs(p2p_kw)).sum()
    if unmetered_kw > _NOTABLE * traded_kw:
        yield (
            f"Trading makes {counted(losers, 'home')} pay more. Trades were agreed on forecasts and billed "
            f"as agreed, though {percent(unmetered_kw / traded_kw)} of all purchases and sales never passed "
            "the meter, and had to be undone at the grid's prices. To bill as real communities do, set "
            'market.settlement = "netted", which matches the meters afterwards, or market.timing = '
            '"real_time", which trades on live readings.'
        )
