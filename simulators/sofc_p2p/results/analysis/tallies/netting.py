"""What trade would save if every home ran as it does without P2P, and only exports met imports."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.grid.bill import flows_at_the_meter
from sofc_p2p.results.analysis.partners import partners_of
from sofc_p2p.results.analysis.recorded_account import RecordedAccount, shared_charge
from sofc_p2p.results.analysis.tallies.tally import Totals, of_community, share_of
from sofc_p2p.results.store.stored import Block, StoredRun

_PAIRS_PER_PROGRAMME = 4000  # steps are independent, and a few hundred at a time solve fastest


class Offers(NamedTuple):
    """By step and home: power to buy (positive) or sell, and its bid less the fee and charges, or its ask."""

    kw: Floats
    price: Floats


class Netting:
    series: tuple[str, ...] = ("grid_kw",)

    def __init__(self, run: StoredRun) -> None:
        self._run, self._partners = run, partners_of(run)
        self._fee = run.study.market.fee if run.study else np.nan
        self._before, self._after = RecordedAccount(run), RecordedAccount(run)
        self._is_defined = True

    def add(self, span: slice, block: Block) -> None:
        grid_kw = block["grid_kw"]
        bid = block["import_price"] - (self._fee + shared_charge(self._run, span))
        offers = Offers(grid_kw, np.where(grid_kw > 0, bid, block["export_price"]))
        if self._partners is None or np.isnan(grid_kw + offers.price).any():
            self._is_defined = False
            return
        if self._partners.pairs is not None:
            traded_kw = match_pairs(offers, self._partners.pairs)
        else:
            traded_kw = np.zeros(grid_kw.shape)
            for part in (part for part in self._partners.parts if len(part) > 1):
                traded_kw[:, part] = match_pool(Offers(grid_kw[:, part], offers.price[:, part]))
        hours = self._run.clock.step_hours
        self._before.add(span, block, flows_at_the_meter(grid_kw, np.zeros(grid_kw.shape), hours))
        self._after.add(span, block, flows_at_the_meter(grid_kw - traded_kw, traded_kw, hours))

    def totals(self, earlier: Totals) -> Totals:
        saving = (self._before.cost() - self._after.cost()).sum() if self._is_defined else np.nan
        return of_community(self._run, {"netting_saving": saving})


def match_pool(offers: Offers) -> Floats:
    """The best trades where all may trade with all. Offers at the last price share pro rata."""
    traded_kw = np.zeros(offers.kw.shape)
    steps = (offers.kw > 0).any(axis=1) & (offers.kw < 0).any(axis=1)
    kw, price = offers.kw[steps], offers.price[steps]
    # With bids before asks of the same price, a trade that gains nothing is not made.
    order = np.lexsort((kw < 0, price))
    rising_kw, rising_price = np.take_along_axis(kw, order, 1), np.take_along_axis(price, order, 1)
    supply_kw = np.maximum(-rising_kw, 0).cumsum(axis=1)
    demand_kw = np.maximum(rising_kw, 0)[:, ::-1].cumsum(axis=1)
    volume_kw = np.minimum(supply_kw, demand_kw[:, ::-1]).max(axis=1, keepdims=True)
    for sign, so_far_kw, best_first in ((-1, supply_kw, rising_price), (1, demand_kw, rising_price[:, ::-1])):
        last = np.take_along_axis(best_first, (so_far_kw >= volume_kw).argmax(axis=1, keepdims=True), 1)
        side_kw = np.maximum(sign * kw, 0)
        sure_kw, tied_kw = side_kw * (sign * price > sign * last), side_kw * (price == last)
        rest_kw = volume_kw - sure_kw.sum(axis=1, keepdims=True)
        traded_kw[steps] += sign * (sure_kw + tied_kw * share_of(rest_kw, tied_kw.sum(axis=1, keepdims=True)))
    return traded_kw


def match_pairs(offers: Offers, pairs: Ints) -> Floats:
    """The best trades between the listed `pairs` of seller and buyer, by linear programming."""
    kw, price = offers.kw.ravel(), offers.price.ravel()
    steps, homes = offers.kw.shape
    traded_kw = np.zeros(len(kw))
    size = max(4 * _PAIRS_PER_PROGRAMME // len(pairs), 1)  # at most about a quarter are on the right sides
    for first in range(0, steps, size):
        ends = (homes * np.arange(first, min(first + size, steps))[:, None, None] + pairs).reshape(-1, 2)
        seller, buyer = ends.T
        gain = price[buyer] - price[seller]
        if (open_ := (kw[seller] < 0) & (kw[buyer] > 0) & (gain > 0)).any():
            offer, rows = np.unique(ends[open_].ravel(), return_inverse=True)
            traded_kw[offer] = np.sign(kw[offer]) * _most_gain(gain[open_], rows, np.abs(kw[offer]))
    return traded_kw.reshape(steps, homes)


def _most_gain(gain: Floats, rows: Ints, most_kw: Floats) -> Floats:
    """Each offer's trade. `rows` holds the two offers of each pair in turn."""
    import highspy

    solver, pairs, none = highspy.Highs(), len(gain), np.zeros(0, np.int32)
    solver.setOptionValue("output_flag", False)
    solver.addRows(len(most_kw), np.zeros(len(most_kw)), most_kw, 0, none, none, np.zeros(0))
    bounds, starts = (np.zeros(pairs), most_kw[rows].reshape(-1, 2).min(axis=1)), np.arange(0, 2 * pairs, 2)
    solver.addCols(pairs, -gain / gain.max(), *bounds, 2 * pairs, starts, rows, np.ones(2 * pairs))
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().row_value) if solved else np.full(len(most_kw), np.nan)
