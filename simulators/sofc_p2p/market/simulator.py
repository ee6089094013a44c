"""The P2P market as a mosaik simulator."""

import warnings
from typing import Any

import numpy as np

from sofc_p2p.arrays import Ints
from sofc_p2p.errors import InputError
from sofc_p2p.home_simulator import Attribute, HomeSimulator
from sofc_p2p.market import Clearing, Orders, check_size, clear
from sofc_p2p.market.ledger import PairTotals, Trades, history_record

_IS_BUYER = {"buy": True, "sell": False}
_ORDER_FORM = 'must be a list of {"side": "buy" or "sell", "capacity": kW, "price": per kWh, "a": slope}'
_MOST_HISTORY_VALUES = 20_000_000  # iterations times orders, held while the hardest step is replayed


class MarketSimulator(HomeSimulator):
    """Clears the homes' orders in each step."""

    INPUTS = (
        Attribute("orders", 'A list of `{"side", "capacity", "price", "a"}`, all on one side.'),
        Attribute(
            "own_orders", "Your rule's orders, which replace those unless None. They must fit their bounds."
        ),
    )
    OUTPUTS = (
        Attribute("p2p[kW]", "Power bought (positive) or sold (negative)."),
        Attribute("payment", "Money paid (positive) or received in the step, before the fee."),
        Attribute("price[/kWh]", "The step's volume-weighted mean price; None if nothing traded."),
        Attribute("trades", 'The home\'s trades, as a list of `{"partner", "kW", "price"}`.'),
        Attribute("converged", "Whether the step's clearing is certified as optimal."),
    )

    def prepare(self) -> None:
        settings = self.study.market
        self._graph = settings.trading_graph(self.homes)
        check_size(self._graph, settings.method)
        self._options: dict[str, Any] = {"fee": settings.fee, "method": settings.method}
        if settings.max_iterations:
            self._options["max_iterations"] = settings.max_iterations
        self._pair_totals = PairTotals(len(self.homes))
        self._hardest: tuple[int, int, Orders, Ints] | None = None
        self._warned = False

    def advance(self, step: int) -> None:
        homes, hours = len(self.homes), self.clock.step_hours
        orders, owner = self._orders()
        clearing = clear(
            orders, self._graph, history=step in self.study.market.history_steps, **self._options
        )
        trades = Trades(owner[clearing.seller], owner[clearing.buyer], clearing.amount, clearing.trade_price)
        if not clearing.converged and not self._warned:
            self._warned = True
            warnings.warn(
                f"the market did not converge at {self.clock.label(step)}: its trades are feasible, but "
                "may not be the best. `converged` marks each such step; raise market.max_iterations",
                RuntimeWarning,
                stacklevel=1,
            )
        self.outputs = {
            "p2p[kW]": lambda: trades.by_home(trades.kw, homes),
            "payment": lambda: trades.by_home(trades.kw * trades.price * hours, homes),
            "price[/kWh]": lambda: [float(clearing.price) if len(trades.kw) else None] * homes,
            "trades": lambda: self._trades_by_home(trades.merged(homes)),
            "converged": lambda: [bool(clearing.converged)] * homes,
        }
        self.record = {
            "price": clearing.price,
            "iterations": clearing.iterations,
            "converged": clearing.converged,
            "welfare": clearing.welfare * hours,
            "welfare_gap": clearing.welfare_gap * hours,
            "primal_residual": clearing.primal_residual,
            "dual_residual": clearing.dual_residual,
            "highest_bid": max(orders.price[orders.is_buyer].tolist(), default=np.nan),
            "lowest_ask": min(orders.price[~orders.is_buyer].tolist(), default=np.nan),
        }
        if len(trades.kw):
            self._pair_totals.add(trades, hours)
            if self.study.results.trades != "none":
                self.record["trades"] = vars(trades.merged(homes))
        self._record_history(step, orders, owner, clearing)
        if step == self.steps - 1:
            self.record |= self._pair_totals.record()

    def _record_history(self, step: int, orders: Orders, owner: Ints, clearing: Clearing) -> None:
        histories = {}
        if clearing.history is not None and clearing.iterations:
            histories[str(step)] = history_record(orders, owner, clearing)
        if clearing.iterations > (self._hardest[0] if self._hardest else 0):
            self._hardest = (clearing.iterations, step, orders, owner)
        if step == self.steps - 1 and self._hardest:
            # Clearing is deterministic, so one replay costs less than keeping every step's history.
            iterations, hardest_step, orders, owner = self._hardest
            if self.study.market.method != "central" and iterations * len(owner) <= _MOST_HISTORY_VALUES:
                replay = clear(orders, self._graph, history=True, **self._options)
                histories[str(hardest_step)] = history_record(orders, owner, replay)
        if histories:
            self.record["history"] = histories

    def _orders(self) -> tuple[Orders, Ints]:
        """All homes' orders as arrays, and the home of each."""
        by_home = self.received("orders")
        for home, own in enumerate(self.received("own_orders")):
            if any(orders is not None for orders in own.values()):
                self._check_bounds(home, self._parsed(home, "own_orders", own), by_home[home])
                by_home[home] = own
        try:
            return _as_orders(by_home)
        except (KeyError, TypeError, ValueError):
            for home, received in enumerate(by_home):
                self._parsed(home, "orders", received)
            raise

    def _parsed(self, home: int, attr: str, received: Any) -> Orders:
        try:
            return _as_orders([received])[0]
        except InputError as error:
            raise self.input_error(home, attr, f"is refused: {error}") from None
        except (KeyError, TypeError, ValueError):
            raise self.input_error(home, attr, _ORDER_FORM) from None

    def _check_bounds(self, home: int, own: Orders, default: Any) -> None:
        """Bounds (14) are physical, so a bidding rule may change prices but not pass them."""
        if not default:
            return
        bounds = self._parsed(home, "orders", default)
        for side, is_buyer in _IS_BUYER.items():
            wanted_kw = own.capacity[own.is_buyer == is_buyer].sum()
            most_kw = bounds.capacity[bounds.is_buyer == is_buyer].sum()
            if wanted_kw > most_kw + 1e-9:
                raise self.input_error(
                    home,
                    "own_orders",
                    f"would {side} {wanted_kw:g} kW, but it can {side} {most_kw:g}; offer less",
                )

    def _trades_by_home(self, trades: Trades) -> list[list[dict[str, Any]]]:
        by_home: list[list[dict[str, Any]]] = [[] for _ in self.homes]
        for seller, buyer, kw, price in zip(
            *(column.tolist() for column in vars(trades).values()), strict=True
        ):
            by_home[buyer].append({"partner": self.homes[seller], "kW": kw, "price": price})
            by_home[seller].append({"partner": self.homes[buyer], "kW": -kw, "price": price})
        return by_home


def _as_orders(by_home: list[Any]) -> tuple[Orders, Ints]:
    flat: list[float] = []
    for home, received in enumerate(by_home):
        for orders in received.values():
            for order in orders or ():
                flat += (home, _IS_BUYER[order["side"]], order["capacity"], order["price"], order["a"])
    home_column, side, capacity, price, a = np.array(flat, dtype=float).reshape(-1, 5).T.copy()
    owner = home_column.astype(np.int64)
    if ((owner[1:] == owner[:-1]) & (side[1:] != side[:-1])).any():
        raise InputError("it both buys and sells; keep to one side in a step")
    return Orders(is_buyer=side > 0, capacity=capacity, price=price, a=a, home=owner), owner
