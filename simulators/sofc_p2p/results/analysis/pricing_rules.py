"""The flows of the case with P2P, settled under pricing rules from the literature.

In a step, S and D are the summed surplus and deficit of a pool of homes, and b and s are the grid's import
and export prices. Every rule shares min(S, D) among the homes, and leaves the rest to the grid.
"""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.partners import partners_of
from sofc_p2p.results.analysis.tallies.tally import priced_blocks, share_of
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import Block, StoredRun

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


class _Pool:
    """What the homes of one pool pay for electricity outside outages."""

    def __init__(self, homes: Ints, fee: float) -> None:
        self.homes, self.one_tariff, self.fee = homes, True, fee
        self._fees = np.zeros(len(homes))
        self._by_step = {rule: np.zeros(len(homes)) for rule in ("mid_market", "supply_demand_ratio")}
        self._deficit_kwh, self._surplus_kwh = np.zeros((2, len(homes)))
        self._import_cost = self._export_income = 0.0

    def add(self, block: Block, net_kwh: Floats) -> None:
        prices = [block[name][:, self.homes] for name in ("import_price", "export_price")]
        self.one_tariff &= all(np.allclose(each, each[:, :1], rtol=1e-9, atol=0) for each in prices)
        b, s = (each[:, 0] for each in prices)
        deficit_kwh, surplus_kwh = (np.maximum(sign * net_kwh[:, self.homes], 0) for sign in (1, -1))
        deficit, surplus = deficit_kwh.sum(axis=1), surplus_kwh.sum(axis=1)
        for bills, rule in zip(self._by_step.values(), (mid_market_prices, ratio_prices), strict=True):
            buy, sell = rule(surplus, deficit, b, s)
            bills += buy @ deficit_kwh - sell @ surplus_kwh
        shared = np.minimum(surplus, deficit)
        self._fees += (
            self.fee / 2 * (share_of(shared, deficit) @ deficit_kwh + share_of(shared, surplus) @ surplus_kwh)
        )
        self._deficit_kwh += deficit_kwh.sum(axis=0)
        self._surplus_kwh += surplus_kwh.sum(axis=0)
        self._import_cost += b @ np.maximum(deficit - surplus, 0)
        self._export_income += s @ np.maximum(surplus - deficit, 0)

    def bills(self) -> dict[str, Floats]:
        """Bill sharing splits the whole run's import bill by deficit, and its export income by surplus."""
        paid = self._import_cost * share_of(self._deficit_kwh, self._deficit_kwh.sum())
        earned = self._export_income * share_of(self._surplus_kwh, self._surplus_kwh.sum())
        return {
            rule: bills + self._fees
            for rule, bills in (self._by_step | {"bill_sharing": paid - earned}).items()
        }


def bills_by_rule(run: StoredRun, scores: Scores) -> Bills:
    costs = {rule: np.full(len(run.homes), np.nan) for rule in RULES}
    not_defined: dict[str, str] = {}
    for rule, case in (("without_p2p", WITHOUT_P2P), ("market", WITH_P2P)):
        if case in run.cases:
            costs[rule] = scores.by_home("cost", case).copy()
        if np.isnan(costs[rule]).any():
            not_defined[rule] = "the file does not hold those costs"
    if isinstance(pools := _pools(run), str):
        return Bills(costs, not_defined | dict.fromkeys(_FROM_THE_LITERATURE, pools), [])

    # Only the price of electricity changes. An outage has no grid prices for a rule to start from.
    kept = sum(scores.by_home(name) for name in ("gas_cost", "wear_cost"))
    outages = False
    for _, block in priced_blocks(run, WITH_P2P, (*_SERIES, "p2p_fee")):
        islanded = block["outage"] > 0
        kept, outages = (
            kept + (block["p2p_payment"] + block["p2p_fee"])[islanded].sum(axis=0),
            outages or bool(islanded.any()),
        )
        net_kwh = (block["grid_kw"] + block["p2p_kw"]) * (run.clock.step_hours * ~islanded[:, None])
        for pool in pools:
            pool.add(block, net_kwh)
    for pool in pools:
        for rule, bills in pool.bills().items():
            costs[rule][pool.homes] = bills if pool.one_tariff else np.nan
    for rule in _FROM_THE_LITERATURE:
        costs[rule] += kept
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
        "Each rule pays the market fee on all that it shares.": any(pool.fee for pool in pools),
        "Trades in outages keep the market's payments.": outages,
    }
    return Bills(costs, not_defined, [note for note, applies in notes.items() if applies])


def _pools(run: StoredRun) -> list[_Pool] | str:
    """Or why no rule is defined."""
    if not run.has(WITH_P2P, *_SERIES, "import_price", "export_price"):
        return "the flows and prices with P2P were not recorded"
    if (partners := partners_of(run)) is None or run.study is None:
        return "the file does not tell who could trade with whom"
    if partners.pairs is not None:
        return "it pools all homes, and this trading graph keeps some apart"
    if any(home.tariff.tiers for home in run.home_settings):
        return "with tiers, a pool of homes has no one import price"
    return [_Pool(part, run.study.market.fee) for part in partners.parts]
