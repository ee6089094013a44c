"""Time the peers, and compare their trades with the in-process market's: python benchmarks/peers.py"""

import time
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

from sofc_p2p import Study, open_results, run_study

EVENING = Study(start="2024-01-01T19:00", days=1 / 24)
STUDIES = {
    "The paper's day, one process": Study(),
    "The paper's day, six processes": Study(market={"method": "peers"}, simulators={"peers": "cmd"}),
    "20 homes, all-to-all, 2 steps": EVENING.replace({"demand.homes": 20}),
    "100 homes, 4 neighbours, 2 steps": EVENING.replace(
        {"demand.homes": 100, "market": {"graph": "nearest", "neighbours": 4}}
    ),
}


def timed(study, out):
    start = time.perf_counter()
    results = open_results(run_study(study, out=out))
    return time.perf_counter() - start, results


if __name__ == "__main__":
    print(f"mosaik {metadata.version('mosaik')}")
    with TemporaryDirectory() as folder:
        for name, study in STUDIES.items():
            in_process = study.replace({"market.method": "admm", "simulators": {}})
            timed(in_process, Path(folder, "market.h5"))  # loads the solver
            market_s, market = timed(in_process, Path(folder, "market.h5"))
            peers_s, peers = timed(study.replace({"market.method": "peers"}), Path(folder, "peers.h5"))
            error_w = 1000 * (peers.table("p2p_kw") - market.table("p2p_kw")).abs().max(axis=None)
            rounds = peers.table("iterations")[peers.table("price").notna()]
            print(
                f"{name}: {peers_s:.1f} s ({peers_s / market_s:.0f} x the market), "
                f"median {rounds.median():.0f} and at most {rounds.max()} rounds, "
                f"{peers.table('messages').sum():,} messages, within {error_w:.3f} W",
                flush=True,
            )
