"""Time the market's solvers beside OSQP and Clarabel, and draw time against size.

    python benchmarks/market.py

It takes a few minutes. Times are the best of several runs in CPU time on one thread, and each figure is a
median over London steps. A rival is given its list of pairs, and for each market the loosest tolerance that
puts every quantity within 1e-4 of the largest capacity. Building its matrices and its set-up are timed.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from time import thread_time

import numpy as np
from market_cases import LONDON, district, london_markets, read_demand_kw
from market_rivals import allowed_pairs, bilateral, pooled, solve_clarabel, solve_osqp
from matplotlib.figure import Figure

from sofc_p2p.market import TradingGraph, clear
from sofc_p2p.market.jit import always_compile

ACCURACY = 1e-4
METHODS = {"admm": "parallel ADMM", "admm_ordered": "ordered ADMM", "central": "central"}
RIVALS = {"OSQP": partial(solve_osqp, time_limit=10), "Clarabel": solve_clarabel}
ALL, RING, NEAREST, COSTS = "all-to-all", "20 on a ring", "20 nearest", "20 nearest, pair costs"
GRAPHS = {
    ALL: TradingGraph.all_to_all,
    RING: partial(TradingGraph.nearest, k=20),
    NEAREST: partial(district, neighbours=20),
    COSTS: partial(district, neighbours=20, cost_per_distance=0.5),
}
SIZES = {
    ALL: (6, 30, 129, 400, 1000),
    RING: (10_000,),
    NEAREST: (10_000,),
    COSTS: (30, 129, 1000, 3000, 10_000),
}


def best_ms(call):
    times = []
    while len(times) < 2 or (len(times) < 15 and sum(times) < 0.3):
        start = thread_time()
        call()
        times.append(thread_time() - start)
    return 1e3 * min(times)


def measure(orders, graph, is_pooled):
    """One market's times in ms, and what the parallel ADMM achieves before its polish."""
    results = {method: clear(orders, graph, method=method) for method in METHODS}
    exact = results["central"].quantity

    def error(quantity):
        return np.abs(quantity - exact).max(axis=-1) / orders.capacity.max()

    def rival_ms(solve, formulate):
        for tolerance in 10.0 ** -np.arange(2, 10, 0.5):
            if error(solve(formulate(), tolerance)[0]) <= ACCURACY:
                return best_ms(partial(lambda at: solve(formulate(), at), tolerance))
        return np.inf

    assert all(result.converged and error(result.quantity) <= ACCURACY for result in results.values())
    buyer, seller, cost = allowed_pairs(orders, graph)
    gains = orders.price[buyer] - orders.price[seller] > cost
    formulate = partial(bilateral, orders, buyer[gains], seller[gains], cost[gains])
    row = {name: best_ms(partial(clear, orders, graph, method=method)) for method, name in METHODS.items()}
    row |= {name: rival_ms(solve, formulate) for name, solve in RIVALS.items()}
    row["ratio"] = min(row[name] for name in RIVALS) / row["parallel ADMM"]
    if is_pooled:
        row["pooled rival"] = min(rival_ms(solve, partial(pooled, orders)) for solve in RIVALS.values())

    # A tighter tolerance gives the same iterates, and more of them.
    errors = error(clear(orders, graph, tolerance=1e-8, history=True).history.quantity)
    return row | {
        "pairs": gains.sum(),
        "iterations": results["admm"].iterations,
        "ordered iterations": results["admm_ordered"].iterations,
        "error before polish": errors[results["admm"].iterations - 1],
        "iterations without polish": 2 + np.flatnonzero(errors > ACCURACY).max(initial=-1),
    }


def medians(name, homes):
    graph, count = GRAPHS[name](homes), 101 if homes <= 129 and name == ALL else 11 if homes < 1000 else 5
    print(f"{name}, {homes} homes, {count} steps", file=sys.stderr)
    rows = [measure(orders, graph, name == ALL) for orders in london_markets(read_demand_kw(), homes, count)]
    return {key: np.median([row[key] for row in rows]) for key in rows[0]} | {"steps": count}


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
    styles = ("o-", "s-", "D-", "^--", "v--")
    colours = ("#0072b2", "#56b4e9", "#009e73", "#d55e00", "#777777")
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
    figure = parser.parse_args().figure
    if not LONDON.exists():
        print(f"Skipped: needs the third-party data in {LONDON}, which is not distributed.")
        return
    always_compile()
    cases = {(name, homes): medians(name, homes) for name, sizes in SIZES.items() for homes in sizes}
    print_table(cases, ["steps", "pairs", *METHODS.values(), *RIVALS, "ratio", "pooled rival"])
    print_table(
        cases, ["iterations", "error before polish", "iterations without polish", "ordered iterations"]
    )
    draw(cases, figure)


if __name__ == "__main__":
    main()
