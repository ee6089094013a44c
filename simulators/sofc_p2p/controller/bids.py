"""Roles and bounds, equations (13)-(15), and the default bids."""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats

_SMALLEST_ORDER_KW = 1e-9
# Surplus asks span at least this share of the gap to the best bid, so that they share pro rata.
_SURPLUS_SPAN = 0.02


@dataclass(frozen=True)
class Position:
    """What each home can trade. A buyer has only a need; a seller has surplus, headroom or both."""

    need_kw: Floats
    surplus_kw: Floats
    """Power that exists anyway: PV, or the cell's lowest output, beyond the home's own load."""
    headroom_kw: Floats
    """Power that takes extra gas."""


def position(net_load_kw: Floats, low_kw: Floats, high_kw: Floats) -> Position:
    """Bounds (13)-(15) for a cell that can give `low_kw` to `high_kw`. A NaN load trades nothing."""
    amounts_kw = np.array(
        [net_load_kw - high_kw, low_kw - net_load_kw, high_kw - np.maximum(net_load_kw, low_kw)]
    )
    return Position(*np.where(amounts_kw > _SMALLEST_ORDER_KW, amounts_kw, 0.0))


@dataclass(frozen=True)
class Tranche:
    """One order a home: for `q` kW, the marginal price is `price` - 2aq to buy and `price` + 2aq to sell."""

    capacity_kw: Floats
    price: Floats
    a: Floats


def default_bids(
    position: Position, bid: Floats, surplus_ask: Floats, gas_ask: Floats, fee: float
) -> tuple[Tranche, Tranche, Tranche]:
    """The need, surplus and headroom orders, from the worst price per kWh that each home would accept.

    Bids fall and asks rise to a common mid price, so the market trades the smaller of supply and demand,
    and shares scarcity pro rata. Surplus asks end where gas asks begin, so surplus sells first. An order
    that cannot reach the mid price stays flat.
    """
    buys, has_surplus = position.need_kw > 0, position.surplus_kw > 0
    gas_ask = np.where(has_surplus, np.maximum(gas_ask, surplus_ask), gas_ask)
    # Bids are compared net of the fee, which moves the two sides' meeting points apart by that much.
    net_bids = bid[buys] - fee
    best_bid = net_bids.max(initial=-np.inf)
    surplus_asks = surplus_ask[has_surplus & (surplus_ask < best_bid)]
    gas_can_sell = (position.headroom_kw > 0) & (gas_ask < best_bid)

    dearest_ask = surplus_asks.max(initial=-np.inf)
    surplus_end = None
    if gas_can_sell.any():
        if len(surplus_asks):
            surplus_end = max(
                gas_ask[gas_can_sell].min(), dearest_ask + _SURPLUS_SPAN * (best_bid - dearest_ask)
            )
            gas_ask = np.maximum(gas_ask, surplus_end)
        dearest_ask = gas_ask[gas_can_sell].max()

    if dearest_ask == -np.inf:
        ask_end, bid_end = -np.inf, np.inf
    else:
        ask_end = (dearest_ask + net_bids[net_bids > dearest_ask].min(initial=best_bid)) / 2
        bid_end = ask_end + fee
    return (
        _sloped(position.need_kw, bid, bid - bid_end),
        _sloped(
            position.surplus_kw, surplus_ask, (ask_end if surplus_end is None else surplus_end) - surplus_ask
        ),
        _sloped(position.headroom_kw, gas_ask, ask_end - gas_ask),
    )


def _sloped(capacity_kw: Floats, price: Floats, span: Floats) -> Tranche:
    return Tranche(
        capacity_kw, price, np.maximum(span, 0) / (2 * np.maximum(capacity_kw, _SMALLEST_ORDER_KW))
    )


def usable_heat_share(usable_mj: Floats, own_heat_mj: Floats, extra_heat_mj: Floats) -> Floats:
    """The share of the heat from selling all headroom that can be used, after the home's own."""
    return np.clip((usable_mj - own_heat_mj) / np.maximum(extra_heat_mj, 1e-12), 0, 1)
