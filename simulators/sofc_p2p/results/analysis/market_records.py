"""The market's pair totals and iterations, as arrays."""

from typing import Any

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.results.store.schema import HISTORY_VARIABLES, PAIR_COLUMNS, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun

NO_PARTNERS = 'a script supplied the market, so who sold to whom is unknown; read table("p2p_kw")'


def pair_columns(run: StoredRun) -> dict[str, Any]:
    """Seller, buyer and kWh, from the list of trades where the file has no totals."""
    if run.has_pairs and run.steps == run.planned_steps:
        with run.opened() as file:
            return {name: file[WITH_P2P]["pairs"][name][:] for name in PAIR_COLUMNS}
    if not run.has_trades and run.is_external("market"):
        raise InputError(f"{run.path}: {NO_PARTNERS}")
    if not run.has_trades:
        raise InputError(f'{run.path} has neither pair totals nor trades; run it with results.trades = "all"')
    pair, kwh = np.zeros(0, np.int64), np.zeros(0)
    for block in run.trade_blocks(slice(0, run.steps)):
        new = block["seller"].astype(np.int64) * len(run.homes) + block["buyer"]
        pair, row = np.unique(np.concatenate([pair, new]), return_inverse=True)
        kwh = np.bincount(row, np.concatenate([kwh, block["kw"] * run.clock.step_hours])).astype(float)
    return {"seller": pair // len(run.homes), "buyer": pair % len(run.homes), "kwh": kwh}


def method_used(run: StoredRun) -> list[str]:
    """A sentence that names the method, unless none of ours cleared the market."""
    if not run.study or run.is_external("market") or not run.has(WITH_P2P, "converged"):
        return []
    market = run.study.market
    peers = f', running "{market.peers.method}"' if market.method == "peers" else ""
    return [f'The market was cleared by the method "{market.method}"{peers}.']


def why_no_history(run: StoredRun) -> str:
    if run.is_external("market"):
        return "a script supplied the market, so the file holds no iterations"
    if (method := run.settings.get("market", {}).get("method")) in ("central", "peers"):
        return f'market.method = "{method}" records no iterations; "admm" does'
    return "the file holds no iterations; that needs a finished run with a step of trade"


def history_columns(run: StoredRun, step: int | None) -> tuple[int, list[str], dict[str, Any]]:
    """The step, by default the hardest, the homes of `p2p_kw`, and each dataset by iteration."""
    if not run.history_steps:
        raise InputError(f"{run.path}: {why_no_history(run)}")
    if step is not None and step not in run.history_steps:
        raise InputError(
            f"{run.path} has the history of steps {list(run.history_steps)}, not of {step}; "
            "add it to market.history_steps and run again"
        )
    with run.opened() as file:
        groups = file[WITH_P2P]["history"]
        if step is None:
            step = max(run.history_steps, key=lambda each: len(groups[str(each)]["iteration"]))
        group = groups[str(step)]
        columns = {name: group[name][:] for name in ("iteration", *HISTORY_VARIABLES)}
        return int(step), list(group["home"].asstr()[:]), columns
