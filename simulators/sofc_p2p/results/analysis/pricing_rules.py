"""The flows of the case with P2P, settled under pricing rules from the literature.

In a step, S and D are the summed surplus and deficit of a pool of homes, and b and s are the grid's import
and export prices. Every rule shares min(S, D) among the homes, and leaves the rest to the grid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.grid.bill import Bill, during, flows_at_the_meter
from sofc_p2p.grid.items import BOUGHT, EXPORTED, IMPORTED, PAYMENT
from sofc_p2p.grid.items_of_homes import GRID_COST
from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.partners import partners_of
from sofc_p2p.results.analysis.recorded_account import RecordedAccount, bill_of, list_prices, shared_charge
from sofc_p2p.results.analysis.tallies.tally import priced_blocks, share_of
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun

RULES = {
    "without_p2p": "Without P2P",
    "market": "This market",
    "mid_market": "Mid-market rate",
    "supply_demand_ratio": "Supply-demand ratio",
    "bill_sharing": "Bill sharing",
}
_FROM_THE_LITERATURE = ("mid_market", "supply_demand_ratio", "bill_sharing")
_SERIES = ("grid_kw", "p2p_kw", "p2p_payment", "outage")
_ROUNDING = 1e-6  # of a bill, whose parts are stored in single precision


@dataclass(frozen=True)
class Bills:
    costs: dict[str, Floats]
    """By rule, each home's whole cost; NaN where the rule is not defined."""
    not_defined: dict[str, str]
    """By rule, why."""
    notes: list[str]

    def savings(self) -> dict[str, Floats]:
        """By home, under each rule that is defined. What is only rounding is neither a gain nor a loss."""
        before = self.costs[WITHOUT_P2P]
        return {
            rule: np.where(np.abs(before - cost) <= _ROUNDING * np.abs(before), 0.0, before - cost)
            for rule, cost in self.costs.items()
            if rule != WITHOUT_P2P and rule not in self.not_defined
        }


def mid_market_prices(surplus: Floats, deficit: Floats, b: Floats, s: Floats) -> tuple[Floats, Floats]:
    """The buyers' and the sellers' price (Tushar et al. 2018): min(S, D) goes pro rata at (b + s) / 2."""
    shared, half_spread = np.minimum(surplus, deficit), (b - s) / 2
    return b - half_spread * share_of(shared, deficit), s + half_spread * share_of(shared, surplus)


def ratio_prices(surplus: Floats, deficit: Floats, b: Floats, s: Floats) -> tuple[Floats, Floats]:
    """The same by the ratio r = S / D (Liu et al. 2017).

    Up to r = 1, sell = b s / ((b - s) r + s) and buy = r sell + (1 - r) b. Beyond it, both are s.
    The formula has a pole where b and s differ in sign, so there the prices are NaN.
    """
    r = np.where(surplus < deficit, share_of(surplus, deficit), 1)
    sell = np.where(r < 1, share_of(b * s, (b - s) * r + s), s)
    sell = np.where((b * s < 0) & (r > 0) & (r < 1), np.nan, sell)
    return r * sell + (1 - r) * b, sell


class _Prices(NamedTuple):
    """By step and home."""

    spared: Floats
    """What a kWh from a neighbour spares its buyer: the import price, less the charges that it still pays."""
    spared_below_tiers: Floats
    export: Floats


class _Pool:
    """What the homes of one pool share outside outages, and what they pay each other for it."""

    def __init__(self, homes: Ints) -> None:
        self.homes, self.one_tariff = homes, True
        self.payments = {rule: np.zeros(len(homes)) for rule in ("mid_market", "supply_demand_ratio")}
        self._deficit_kwh, self._surplus_kwh = np.zeros((2, len(homes)))

    def shared_kwh(self, net_kwh: Floats, prices: _Prices) -> Floats:
        """Add these steps, and return what each home buys (positive) or sells in them."""
        spared, below_tiers, export = (each[:, self.homes] for each in prices)
        self.one_tariff &= all(
            np.allclose(each, each[:, :1], rtol=1e-9, atol=0) for each in (below_tiers, export)
        )
        deficit_kwh, surplus_kwh = (np.maximum(sign * net_kwh[:, self.homes], 0) for sign in (1, -1))
        deficit, surplus = deficit_kwh.sum(axis=1), surplus_kwh.sum(axis=1)
        b, s = share_of((spared * deficit_kwh).sum(axis=1), deficit), export[:, 0]
        bought_share, sold_share = (
            share_of(np.minimum(surplus, deficit), side) for side in (deficit, surplus)
        )
        for payments, rule in zip(self.payments.values(), (mid_market_prices, ratio_prices), strict=True):
            buy, sell = rule(surplus, deficit, b, s)
            # A rule's prices hold for all of a deficit or a surplus. The grid's part of it is billed apart.
            payments += (buy - b * (1 - bought_share)) @ deficit_kwh - (
                sell - s * (1 - sold_share)
            ) @ surplus_kwh
        self._deficit_kwh += deficit_kwh.sum(axis=0)
        self._surplus_kwh += surplus_kwh.sum(axis=0)
        return deficit_kwh * bought_share[:, None] - surplus_kwh * sold_share[:, None]

    def payments_to_share(self, paid: Floats, earned: Floats) -> Floats:
        """Bill sharing splits what the pool pays for its kWh by deficit, and its export income by surplus."""
        paid, earned = paid[self.homes], earned[self.homes]
        fair_paid = paid.sum() * share_of(self._deficit_kwh, self._deficit_kwh.sum())
        fair_earned = earned.sum() * share_of(self._surplus_kwh, self._surplus_kwh.sum())
        return (fair_paid - paid) - (fair_earned - earned)


def bills_by_rule(run: StoredRun, scores: Scores) -> Bills:
    costs = {rule: np.full(len(run.households), np.nan) for rule in RULES}
    not_defined: dict[str, str] = {}
    for rule, case in (("without_p2p", WITHOUT_P2P), ("market", WITH_P2P)):
        if case in run.cases:
            costs[rule] = scores.by_home("cost", case).copy()
        if np.isnan(costs[rule]).any():
            not_defined[rule] = "the file does not hold those costs"
    if isinstance(pools := _pools(run), str):
        return Bills(costs, not_defined | dict.fromkeys(_FROM_THE_LITERATURE, pools), [])
    bill = bill_of(run)
    assert bill is not None  # the pools need the same settings

    account = _pooled_account(run, bill, pools)
    gross = bill.gross(account.totals)
    flows = np.array(
        [getattr(item, "flow", None) if item.dataset == GRID_COST else None for item in bill.items]
    )
    paid, earned = (
        gross[np.isin(flows, (IMPORTED, BOUGHT))].sum(axis=0),
        -gross[flows == EXPORTED].sum(axis=0),
    )
    by_meter = {rule: np.full(len(run.homes), np.nan) for rule in _FROM_THE_LITERATURE}
    for pool in pools:
        for rule, payments in (
            pool.payments | {"bill_sharing": pool.payments_to_share(paid, earned)}
        ).items():
            by_meter[rule][pool.homes] = payments if pool.one_tariff else np.nan
    # Only the price of electricity changes.
    kept = account.cost() + scores.by_meter("gas_cost") + scores.by_meter("wear_cost")
    for rule in _FROM_THE_LITERATURE:
        cost = by_meter[rule] + kept
        costs[rule] = (cost + run.ownership.transfers(cost))[run.ownership.homes]
        if not all(pool.one_tariff for pool in pools):
            not_defined[rule] = "it needs one import and one export price for all homes that trade together"
        elif np.isnan(costs[rule]).any():
            recorded = not np.isnan(costs["mid_market"]).any()
            not_defined[rule] = (
                "in some steps the import and the export price differ in sign"
                if recorded
                else "some flows or costs were not recorded"
            )
    notes = {
        "Each group of trading partners is settled on its own.": len(pools) > 1,
        "Each rule pays the market fee on all that it shares.": run.study and run.study.market.fee,
        "Buyers pay the charges on all that a rule shares, and its price starts from the import price less "
        "those charges.": bill.charges_shared_power,
        "Each home pays for what it still imports by its own tiers, and a rule's price starts from the "
        "mean of the tiers that the buyers had reached.": bill.tiers[IMPORTED],
        "Standing and peak charges stay with each home.": bill.standing or bill.peaks,
        "Trades in outages keep the market's payments.": any(
            block["outage"].any() for _, block in run.blocks(WITH_P2P, ["outage"])
        ),
    }
    return Bills(costs, not_defined, [note for note, applies in notes.items() if applies])


def _pooled_account(run: StoredRun, bill: Bill, pools: list[_Pool]) -> RecordedAccount:
    """The electricity bills if each pool shares all that it can, before any rule's payments.

    An outage has no grid prices for a rule to start from, so it keeps the market's trades and payments.
    """
    account, hours = RecordedAccount(run), run.clock.step_hours
    for span, block in priced_blocks(run, WITH_P2P, _SERIES):
        islanded, inflow_kw = block["outage"][:, None] > 0, block["grid_kw"] + block["p2p_kw"]
        charge = shared_charge(run, span)
        below_tiers = bill.unit_price(IMPORTED, list_prices(run, bill, span, block)[IMPORTED], during(span))
        prices = _Prices(block["import_price"] - charge, below_tiers - charge, block["export_price"])
        net_kwh, p2p_kw = inflow_kw * (hours * ~islanded), block["p2p_kw"] * islanded
        for pool in pools:
            p2p_kw[:, pool.homes] += pool.shared_kwh(net_kwh, prices) / hours
        flows = flows_at_the_meter(inflow_kw - p2p_kw, p2p_kw, hours)
        account.add(span, block, flows | {PAYMENT: block["p2p_payment"] * islanded})
    return account


def _pools(run: StoredRun) -> list[_Pool] | str:
    """Or why no rule is defined."""
    if not run.has(WITH_P2P, *_SERIES, "import_price", "export_price"):
        return "the flows and prices with P2P were not recorded"
    if (partners := partners_of(run)) is None or run.study is None:
        return "the file does not tell who could trade with whom"
    if partners.pairs is not None:
        return "it pools all homes, and this trading graph keeps some apart"
    return [_Pool(part) for part in partners.parts]
