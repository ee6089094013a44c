"""Time the market's solvers beside OSQP and Clarabel, and draw time against size.

    python benchmarks/market.py
    python benchmarks/market.py --varied all ring ring-costs nearest-costs [--flat]

The first takes about ten minutes. The second sets the ADMM between homes beside its targets, on large markets
with varied bids, and takes a few minutes for each. Times are the best of several runs in CPU time on one
thread, and each figure is a median over London steps. A rival is given its list of pairs, and for each market
the loosest tolerance that puts every quantity within 1e-4 of the largest capacity. Building its matrices and
its set-up are timed.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from time import thread_time

import numpy as np
from market_cases import LONDON, district, london_markets, read_demand_kw, ring_with_costs, with_own_slopes
from market_rivals import allowed_pairs, bilateral, pooled, solve_clarabel, solve_osqp
from matplotlib.figure import Figure

from sofc_p2p.market import TradingGraph, clear
from sofc_p2p.market.solvers.jit import always_compile

ACCURACY = 1e-4
METHODS = {
    "admm": "parallel ADMM",
    "admm_ordered": "ordered ADMM",
    "admm_by_home": "by home",
    "central": "central",
}
RIVALS = {"Clarabel": solve_clarabel, "OSQP": solve_osqp}
ALL, RING, NEAREST, COSTS = "all-to-all", "20 on a ring", "20 nearest", "20 nearest, pair costs"
LADDER = "all-to-all, all prices differ"
GRAPHS = {
    LADDER: TradingGraph.all_to_all,
    ALL: TradingGraph.all_to_all,
    RING: partial(TradingGraph.nearest, k=20),
    NEAREST: partial(district, neighbours=20),
    COSTS: partial(district, neighbours=20, cost_per_distance=0.5),
}
SIZES = {
    ALL: (6, 30, 129, 1000),
    LADDER: (30, 129),
    RING: (10_000,),
    NEAREST: (10_000,),
    COSTS: (30, 129, 1000, 10_000),
}
# The homes, their graph, and how many times as fast as the faster rival the ADMM between homes should be.
VARIED = {
    "all": (1000, GRAPHS[ALL], 50),
    "ring": (10_000, GRAPHS[RING], 10),
    "ring-costs": (10_000, partial(ring_with_costs, neighbours=20), 10),
    "nearest-costs": (10_000, GRAPHS[COSTS], 10),
}


def best_ms(calls):
    """Time the calls in turns, so that a slow spell of the machine meets them all."""
    best, spent = dict.fromkeys(calls, np.inf), 0.0
    for _ in range(5):
        for name, call in calls.items():
            for _ in range(2):
                start = thread_time()
                call()
                seconds = thread_time() - start
                best[name], spent = min(best[name], 1e3 * seconds), spent + seconds
        if spent > 1:
            break
    return best


def measure(orders, graph, is_pooled, *, faster_rival_only=False):
    """One market's times in ms, and what the ADMMs achieve before their polish."""
    results = {method: clear(orders, graph, method=method) for method in METHODS}
    exact = results["central"].quantity

    def error(quantity):
        return np.abs(quantity - exact).max(axis=-1) / orders.capacity.max()

    def loosest(solve, formulate, most_seconds=np.inf):
        """The call that is just accurate enough, and its time. None once a looser one has taken too long."""
        for tolerance in 10.0 ** -np.arange(2, 12, 0.5):
            start = thread_time()
            is_accurate = error(solve(formulate(), tolerance)[0]) <= ACCURACY
            seconds = thread_time() - start
            if is_accurate:
                return lambda tolerance=tolerance: solve(formulate(), tolerance), seconds
            if seconds > most_seconds:
                return None
        raise RuntimeError("a rival does not reach the accuracy")

    assert all(result.converged and error(result.quantity) <= ACCURACY for result in results.values())
    buyer, seller, cost = allowed_pairs(orders, graph)
    gains = orders.price[buyer] - orders.price[seller] > cost
    calls = {name: partial(clear, orders, graph, method=method) for method, name in METHODS.items()}
    with_pairs, most_seconds = partial(bilateral, orders, buyer[gains], seller[gains], cost[gains]), np.inf
    for name, solve in RIVALS.items():
        if found := loosest(solve, with_pairs, most_seconds):
            calls[name], seconds = found
            most_seconds = 2 * seconds if faster_rival_only else np.inf  # Twice, since times vary.
        if is_pooled:
            calls[f"pooled {name}"], _ = loosest(solve, partial(pooled, orders))
    row = best_ms(calls)
    row["faster rival"] = min(row.get(name, np.inf) for name in RIVALS)
    row["ratio"], row["ratio by home"] = (
        row["faster rival"] / row[name] for name in ("parallel ADMM", "by home")
    )
    if is_pooled:
        row["one balance"] = min(row[f"pooled {name}"] for name in RIVALS)

    # A tighter tolerance gives the same iterates, and more of them.
    errors = error(clear(orders, graph, tolerance=1e-8, history=True).history.quantity)
    by_home = results["admm_by_home"].iterations
    unpolished = clear(orders, graph, method="admm_by_home", tolerance=1e-15, max_iterations=by_home)
    return row | {
        "pairs": gains.sum(),
        "iterations": results["admm"].iterations,
        "ordered iterations": results["admm_ordered"].iterations,
        "iterations by home": by_home,
        "error before polish": errors[results["admm"].iterations - 1],
        "error by home": error(unpolished.quantity),
        "iterations without polish": 2 + np.flatnonzero(errors > ACCURACY).max(initial=-1),
    }


def medians(rows):
    """Of the figures that all markets have."""
    shared_keys = set.intersection(*map(set, rows))
    return {key: np.median([row[key] for row in rows]) for key in shared_keys} | {"steps": len(rows)}


def default_bids(name, homes, most_steps):
    graph, count = GRAPHS[name](homes), min(101 if homes <= 129 else 11 if homes <= 1000 else 5, most_steps)
    print(f"{name}, {homes} homes, {count} steps", file=sys.stderr)
    markets = london_markets(read_demand_kw(), homes, count, price_spread=0.3 * (name == LADDER))
    return medians([measure(orders, graph, name in (ALL, LADDER)) for orders in markets])


def varied_bids(name, most_steps, is_flat):
    """Each home has its own prices. Default slopes span only the gap to the next, so they are nearly flat."""
    (homes, make_graph, target), count = VARIED[name], min(3 if name == "all" else 5, most_steps)
    print(f"{name}, {homes} homes, {count} steps", file=sys.stderr)
    graph, markets = make_graph(homes), london_markets(read_demand_kw(), homes, count, price_spread=0.3)
    markets = markets if is_flat else map(with_own_slopes, markets)
    rows = [measure(orders, graph, name == "all", faster_rival_only=True) for orders in markets]
    return medians(rows) | {"target": target}


def print_table(cases, columns):
    print(f"\n| graph | homes | {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) + 1)}")
    for (name, homes), row in cases.items():
        values = [row.get(column) for column in columns]
        cells = [
            "" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.2g}" for value in values
        ]
        print(f"| {name} | {homes:,} | {' | '.join(cells)} |")


def draw(cases, path):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    styles = ("o-", "s-", "P-", "D-", "v--", "^--")
    colours = ("#0072b2", "#56b4e9", "#cc79a7", "#009e73", "#777777", "#d55e00")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name in zip(panels, (ALL, COSTS), strict=True):
        for solver, style, colour in zip([*METHODS.values(), *RIVALS], styles, colours, strict=True):
            times = [cases[name, homes][solver] for homes in SIZES[name]]
            axes.loglog(SIZES[name], times, style, color=colour, markersize=4, label=solver)
        axes.set(title=name.capitalize(), xlabel="Homes")
        axes.set_xticks(SIZES[name], [f"{homes:,}" for homes in SIZES[name]])
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Time to clear one market [ms]")
    panels[0].legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--figure", type=Path, default=Path(__file__).parents[1] / "docs/images/scaling.png")
    parser.add_argument("--steps", type=int, default=101, help="the most markets of each size")
    parser.add_argument("--homes", type=int, help="leave out larger markets, and the figure")
    parser.add_argument(
        "--varied", nargs="+", choices=VARIED, help="time only these markets with varied bids"
    )
    parser.add_argument("--flat", action="store_true", help="with --varied: make the bids nearly flat")
    options = parser.parse_args()
    if not LONDON.exists():
        print(f"Skipped: needs the third-party data in {LONDON}, which is not distributed.")
        return
    always_compile()
    if options.varied:
        cases = {
            (name, VARIED[name][0]): varied_bids(name, options.steps, options.flat) for name in options.varied
        }
        times = ["parallel ADMM", "by home", "central", "faster rival", "one balance"]
        print_table(cases, ["steps", "pairs", *times, "ratio", "ratio by home", "target"])
        print_table(cases, ["iterations", "iterations by home", "error before polish", "error by home"])
        return
    cases = {
        (name, homes): default_bids(name, homes, options.steps)
        for name, sizes in SIZES.items()
        for homes in sizes
        if homes <= (options.homes or homes)
    }
    print_table(
        cases, ["steps", "pairs", *METHODS.values(), *RIVALS, "ratio", "ratio by home", "one balance"]
    )
    print_table(
        cases, ["iterations", "error before polish", "iterations without polish", "ordered iterations"]
    )
    print_table(cases, ["iterations by home", "error by home"])
    if not options.homes:
        draw(cases, options.figure)


if __name__ == "__main__":
    main()
