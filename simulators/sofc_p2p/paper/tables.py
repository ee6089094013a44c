"""Table 1 and the paper's other numbers as text, each beside ours."""

from collections.abc import Iterable, Sequence

import numpy as np

from sofc_p2p.chp.fuel_cell import FuelCells, linear_fits
from sofc_p2p.paper import published
from sofc_p2p.paper.peer_times import PeerTimes
from sofc_p2p.paper.slot_market import SlotMarket
from sofc_p2p.results.reader import Results

_NEGLIGIBLE_KW = 1e-6
_FITTED, _CONSTRUCTED, _FREE = "fitted", "constructed", "not fitted"
_Row = tuple[str, str, str, str]


def table_1(results: Results) -> str:
    """The sellers and buyers in each slot that has a buyer, here or in the paper."""
    theirs = {slot: buyers for slots, buyers in published.BUYERS_BY_SLOTS.items() for slot in slots}
    houses = range(1, len(results.homes) + 1)
    slots_by_roles: dict[tuple[str, ...], list[int]] = {}
    for slot, role in enumerate(results.table("role").to_numpy(), 1):
        buyers = theirs.get(slot, ())
        if buyers or (role > 0).any():
            sellers = [house for house in houses if house not in buyers]
            roles = map(commas, (_numbers(role < 0), _numbers(role > 0), sellers, buyers))
            slots_by_roles.setdefault(tuple(roles), []).append(slot)
    header = ("Slots", "Sellers", "Buyers", "Paper's sellers", "Paper's buyers")
    return _aligned([header, *((commas(slots), *roles) for roles, slots in slots_by_roles.items())])


def other_numbers(results: Results, market: SlotMarket, six_peers: PeerTimes) -> str:
    """Each number in the paper's text, with ours and with whether ours was made to match it."""
    milliseconds = 1000 * six_peers.median_seconds, 1000 * published.SECONDS_PER_PEER
    time = ("Time of one peer among six, ms", *(f"{each:,.0f}" for each in milliseconds), "measured now")
    header = ("", "Here", "Paper", "Ours is")
    return _aligned([header, *_of_the_cell(results), *_of_the_slot(market), *_of_the_day(results), time])


def importers_by_slot(results: Results) -> dict[int, list[int]]:
    """The houses that buy from the grid with P2P trading, in each slot that has any."""
    imports = results.table("grid_kw").to_numpy() > _NEGLIGIBLE_KW
    return {slot: _numbers(imports[slot - 1]) for slot in _numbers(imports.any(axis=1))}


def commas(numbers: Iterable[float]) -> str:
    return ", ".join(f"{each:.0f}" for each in numbers) or "none"


def _of_the_cell(results: Results) -> list[_Row]:
    study = results.study
    fit, cell = linear_fits(study.fuel_cell), FuelCells.from_settings([study.fuel_cell])
    output_kw = np.append(cell.rated_kw, cell.min_kw)
    at_rated, at_lowest = study.gas.price * cell.gas_mj(output_kw, 1.0) / output_kw
    numbers = (
        ("Heat line (5): slope", fit.alpha_wt, published.HEAT_LINE[0]),
        ("Heat line (5): intercept, kW", fit.beta_wt, published.HEAT_LINE[1]),
        ("Fuel line (18): slope", fit.alpha_fc, published.FUEL_LINE[0]),
        ("Fuel line (18): intercept, kW", fit.beta_fc, published.FUEL_LINE[1]),
        ("Gas cost at rated output, JPY/kWh", at_rated, published.GAS_COST_AT_RATED_OUTPUT),
        ("Gas cost at lowest output, JPY/kWh", at_lowest, published.GAS_COST_AT_LOWEST_OUTPUT),
    )
    return [(label, f"{ours:#.4g}", f"{theirs:#.4g}", _FITTED) for label, ours, theirs in numbers]


def _of_the_slot(market: SlotMarket) -> list[_Row]:
    slot, rows = f"Slot {published.SLOT}", []
    for verb, kw, their_w, origin in (
        ("could sell", market.orders.capacity, published.OFFERED_W, _CONSTRUCTED),
        ("sell", market.result.quantity, published.SOLD_W, _FITTED),
        ("buy", market.result.quantity, published.BOUGHT_W, _CONSTRUCTED),
    ):
        ours = commas(1000 * kw[house - 1] for house in their_w)
        rows.append((f"{slot}: houses {commas(their_w)} {verb}, W", ours, commas(their_w.values()), origin))
    rows.append((f"{slot}: price, JPY/kWh", f"{market.result.price:.2f}", f"{published.PRICE}", _FITTED))
    for seller, buyers in published.BUYERS_BY_SELLER.items():
        ours = commas(_numbers(market.sold_w[-1, seller - 1] > 0))
        rows.append((f"{slot}: house {seller} sells to houses", ours, commas(buyers), _FREE))
    return rows


def _of_the_day(results: Results) -> list[_Row]:
    importers, theirs = importers_by_slot(results), published.IMPORTERS_BY_SLOT
    iterations = results.table("iterations").to_numpy()
    hardest = commas(_numbers(iterations == iterations.max()))
    trading = results.table("price").count()
    return [
        ("Slots with trade", f"{trading}", f"{published.SLOTS_WITH_TRADE}", _CONSTRUCTED),
        ("Slots with imports despite P2P", commas(importers), commas(theirs), _CONSTRUCTED),
        *(
            (f"Slot {slot}: houses that import", commas(importers.get(slot, ())), commas(houses), _FREE)
            for slot, houses in theirs.items()
        ),
        ("Slot with the most iterations", hardest, f"{published.SLOT}", _FREE),
    ]


def _numbers(is_chosen: np.ndarray) -> list[int]:
    """The chosen houses or slots, counted from 1 as in the paper."""
    return (np.flatnonzero(is_chosen) + 1).tolist()


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
