"""The `clear` command."""

import argparse
import json
import sys
from math import isnan
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.market import Clearing, Method, Orders, TradingGraph, clear
from sofc_p2p.market.clear_market import METHODS
from sofc_p2p.market.solvers.jit import always_compile
from sofc_p2p.readers.tables.records import read_records

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_IS_BUYER = {"buy": True, "buyer": True, "sell": False, "seller": False}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("orders", metavar="ORDERS.csv", help="columns name, side, capacity, price, a")
    parser.add_argument(
        "--pairs", metavar="PAIRS.csv", help="columns buyer, seller, cost (default: all may trade with all)"
    )
    parser.add_argument("--fee", type=float, default=0.0, help="per unit traded, paid half by each side")
    parser.add_argument("--method", choices=METHODS, default="admm", help="the solver (default: admm)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.epilog = (
        "The solve time runs from the parsed files to the trades, with all set-up for this market. "
        "It leaves out reading the files and loading the solver's machine code."
    )


def run(args: argparse.Namespace) -> int:
    """Clear the market in the files, and print each order's quantity and the price."""
    table = _read_orders(args.orders)
    columns = [table[name].to_numpy() for name in ("is_buyer", "capacity", "price", "a")]
    pairs = None if args.pairs is None else _read_pairs(args.pairs, table)
    _load_solver(args.method, has_pairs=pairs is not None)

    start = perf_counter()
    graph = None if pairs is None else TradingGraph.from_edges(len(table), *pairs)
    clearing = clear(Orders(*columns), graph, fee=args.fee, method=args.method)
    seconds = perf_counter() - start

    print(_as_json(table, clearing, seconds) if args.json else _as_text(table, clearing, seconds))
    if not clearing.converged:
        print("sofc-p2p: warning: the trades are feasible, but not proven to be the best", file=sys.stderr)
    return 0


def _load_solver(method: Method, *, has_pairs: bool) -> None:
    """Clear a sample first. Loading belongs to the process, not the market, as importing any solver does."""
    always_compile()
    graph = TradingGraph.from_edges(2, [(0, 1)]) if has_pairs else None
    clear(Orders([True, False], [1, 1], [2, 1], [1, 1]), graph, method=method)


def _read_orders(path: str) -> "DataFrame":
    numbers = ("capacity", "price", "a")
    table = read_records(path, ("name", "side", *numbers), numeric=numbers)
    if table.empty:
        raise InputError(f"{path} has no orders; add a row for each under the header")
    side = table["side"].str.lower()
    _refuse(path, table["side"], ~side.isin(_IS_BUYER), "is no side; write buy or sell")
    _refuse(path, table["name"], table["name"].duplicated(), "is used twice; give each order its own name")
    for name in ("capacity", "a"):
        _refuse(path, table[name], table[name] < 0, "is negative; write it unsigned, on either side")
    return table.assign(is_buyer=side.map(_IS_BUYER))


def _read_pairs(path: str, orders: "DataFrame") -> tuple[Ints, Floats]:
    table = read_records(path, ("buyer", "seller"), optional=("cost",), numeric=("cost",))
    if "cost" in table or table.attrs["ignored"]:  # A blank or misnamed cost must not pass for none.
        table = read_records(path, ("buyer", "seller", "cost"), numeric=("cost",))
    else:
        table["cost"] = 0.0
    _refuse(path, table["cost"], table["cost"] < 0, "is negative; to favour a pair, raise the others' costs")

    index = {name: order for order, name in enumerate(orders["name"])}
    is_buyer, ends = orders["is_buyer"].to_numpy(), []
    for role in ("buyer", "seller"):
        names = table[role]
        if (unknown := ~names.isin(index)).any():
            _refuse(path, names, unknown, f"has no order; {suggest(names[unknown].iloc[0], index)}")
        ends.append(names.map(index).to_numpy(np.int64))
        wrong_side = is_buyer[ends[-1]] != (role == "buyer")
        _refuse(path, names, wrong_side, "is on the other side; swap the two names, or remove the row")
    clash = table.duplicated(["buyer", "seller"]) & ~table.duplicated()
    _refuse(path, table["buyer"], clash, "has two costs with this seller; keep one")
    return np.column_stack(ends), table["cost"].to_numpy()


def _refuse(path: str, column: "Series", wrong: "Series | Bools", fault: str) -> None:
    """Raise for the first cell of `column` that is `wrong`, if any."""
    for line, value in column[wrong].items():
        raise InputError(f"{path}, line {line}: {column.name} {value!r} {fault}")


def _as_json(table: "DataFrame", clearing: Clearing, seconds: float) -> str:
    result = {
        "quantity": dict(zip(table["name"], clearing.quantity.tolist(), strict=True)),
        "price": None if isnan(clearing.price) else clearing.price,
        "iterations": clearing.iterations,
        "converged": clearing.converged,
        "solve_seconds": seconds,
    }
    return json.dumps(result, indent=2)


def _as_text(table: "DataFrame", clearing: Clearing, seconds: float) -> str:
    width = max(4, *map(len, table["name"]))
    lines = [f"{'name':<{width}}  side  {'capacity':>12}  {'quantity':>12}"]
    for order, quantity in zip(table.itertuples(), clearing.quantity, strict=True):
        side = "buy" if order.is_buyer else "sell"
        lines.append(f"{order.name:<{width}}  {side:<4}  {order.capacity:>12.7g}  {quantity:>12.7g}")
    totals = (
        f"Price {clearing.price:.7g}, volume {clearing.amount.sum():.7g}, welfare {clearing.welfare:.7g}."
    )
    status = "Converged" if clearing.converged else "Not converged"
    return "\n".join(
        [
            *lines,
            "",
            totals if len(clearing.amount) else "Nothing trades.",
            f"{status}: {clearing.method}, {clearing.iterations} iterations, {1e3 * seconds:.2f} ms.",
        ]
    )
