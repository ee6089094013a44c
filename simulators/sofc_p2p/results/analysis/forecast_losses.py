"""Telling the reader where homes lose by trades that were agreed on wrong forecasts."""

from collections.abc import Iterator

import numpy as np

from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.wording import counted, percent
from sofc_p2p.results.store.schema import WITH_P2P
from sofc_p2p.results.store.stored import StoredRun

_NOTABLE = 0.001  # of the traded energy


def trades_on_forecasts(run: StoredRun) -> bool:
    """Whether any home placed its orders on a forecast that could be wrong."""
    return run.study is not None and any(map(run.study.is_unsure, run.home_settings))


def about_forecast_losses(run: StoredRun, scores: Scores) -> Iterator[str]:
    losers = scores.community("homes_worse_off")
    if not (run.study and losers > 0 and trades_on_forecasts(run)):
        return
    found, settlement = f"Trading makes {counted(losers, 'home')} pay more.", run.study.market.settlement
    live = 'market.timing = "real_time", which trades on live readings'
    both = f'market.settlement = "netted", which matches all meters afterwards, or {live}'
    if settlement == "firm" and (unmetered := _unmetered_share(run)) > _NOTABLE:
        yield (
            f"{found} Trades were agreed on forecasts and billed as agreed, though {percent(unmetered)} of "
            "all purchases and sales never passed the meter, and had to be undone at the grid's prices. To "
            f"bill as real communities do, set {both}."
        )
    elif settlement != "firm" and scores.community("imbalance_kwh") > _NOTABLE * scores.community(
        "traded_kwh"
    ):
        yield (
            f"{found} Only metered power is billed, but devices still act on trades that were agreed on "
            "wrong forecasts, and so can make or store power that nobody takes. To see what those errors "
            f"cost, set {live if settlement == 'netted' else both}."
        )


def _unmetered_share(run: StoredRun) -> float:
    """The share of all purchases and sales that a home had to export or import again."""
    traded_kw = unmetered_kw = 0.0
    for _, block in run.blocks(WITH_P2P, ("p2p_kw", "grid_kw")):
        p2p_kw = block["p2p_kw"]
        traded_kw += np.abs(p2p_kw).sum()
        unmetered_kw += np.clip(-block["grid_kw"] * np.sign(p2p_kw), 0, np.abs(p2p_kw)).sum()
    return unmetered_kw / traded_kw if traded_kw else 0.0
