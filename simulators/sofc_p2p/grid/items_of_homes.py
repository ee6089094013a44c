"""From the homes' settings to the items of their bills."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from sofc_p2p.core.arrays import Floats, column, distinct
from sofc_p2p.core.clock import Clock
from sofc_p2p.grid.items import (
    BOUGHT,
    EXPORTED,
    GAS,
    IMPORTED,
    PAYMENT,
    TRADED,
    WEAR,
    Item,
    Peak,
    PerUnit,
    Standing,
    Tier,
)
from sofc_p2p.grid.varying import Varying, by_periods
from sofc_p2p.settings.home.charges import Charge
from sofc_p2p.settings.home.gas import GasSettings
from sofc_p2p.settings.home.tariff import TariffSettings
from sofc_p2p.settings.study import HomeSettings

GRID_COST, GAS_COST, FEE = "grid_cost", "gas_cost", "p2p_fee"
RETAILER, GAS_RETAILER, STATE = "retailer", "gas retailer", "state"
NEIGHBOURS, MARKET_OPERATOR, NOBODY = "neighbours", "market operator", "nobody"

Table = TariffSettings | GasSettings


def items_of(homes: Sequence[HomeSettings], fee: float, clock: Clock, steps: int) -> list[Item]:
    """Every item that any of the homes pays, in the order of a bill. VAT is no item, but falls on them."""
    electricity, gas = [home.tariff for home in homes], [home.gas for home in homes]
    imports, burnt = ("imports", RETAILER, GRID_COST, True), ("gas", GAS_RETAILER, GAS_COST, True)
    return [
        PerUnit(*imports, IMPORTED),
        *(Tier(*imports, IMPORTED, *tier) for tier in _tiers(electricity)),
        PerUnit("exports", RETAILER, GRID_COST, False, EXPORTED, -1.0),
        *_electricity_charges(electricity, clock, steps),
        PerUnit(*burnt, GAS),
        *(Tier(*burnt, GAS, *tier) for tier in _tiers(gas)),
        *_gas_charges(gas, clock, steps),
        PerUnit("neighbours", NEIGHBOURS, "p2p_payment", False, PAYMENT),
        PerUnit("market_fee", MARKET_OPERATOR, FEE, False, TRADED, fee / 2),
        PerUnit("wear", NOBODY, "wear_cost", False, WEAR),
    ]


def _tiers(tables: Sequence[Table]) -> Iterator[tuple[Floats, Floats]]:
    """For each tier in turn, every home's threshold and its surcharge over the tier below."""
    kinds, kind = distinct(tables)
    threshold, surcharge = np.zeros((2, max(len(each.tiers) for each in kinds), len(kinds)))
    for index, table in enumerate(kinds):
        for row, ((_, price_below), (above, price)) in enumerate(pairwise(table.prices_by_threshold())):
            threshold[row, index], surcharge[row, index] = above, price - price_below
    return zip(threshold[:, kind], surcharge[:, kind], strict=True)


class _AlikeCharges:
    """The charge that the homes know by one name, if it falls on the same thing and has the same payee."""

    def __init__(self, tables: Sequence[Table], example: Charge) -> None:
        self._tables, self._key = tables, _key(example)
        self.name, self.per, self.payee = self._key

    def _of(self, table: Table) -> Charge | None:
        return next((charge for charge in table.charges if _key(charge) == self._key), None)

    def figure(self, key: str) -> Floats:
        return column(self._tables, lambda table: float(getattr(self._of(table), key, None) or 0))

    def series(self, clock: Clock, steps: int, factor_of: Callable[..., float]) -> Varying:
        """Its price in each step, times `factor_of(charge, table)`."""

        def price(table: Table) -> Floats | float:
            if (charge := self._of(table)) is None:
                return 0.0
            windows = [(each, each.price) for each in charge.periods]
            return by_periods(charge.price, windows, clock, steps) * factor_of(charge, table)

        return Varying(self._tables, price)


def _key(charge: Charge) -> tuple[str, str, str]:
    return charge.name, charge.per, charge.payee


def _alike_charges(tables: Sequence[Table]) -> list[_AlikeCharges]:
    examples = {_key(charge): charge for table in distinct(tables)[0] for charge in table.charges}
    return [_AlikeCharges(tables, example) for example in examples.values()]


def _electricity_charges(tables: Sequence[TariffSettings], clock: Clock, steps: int) -> Iterator[Item]:
    for charges in _alike_charges(tables):
        labels = charges.name, charges.payee, GRID_COST, True
        if charges.per == "month":
            yield Standing(*labels, charges.figure("price"), is_on_gas=False)
        elif charges.per == "kW":
            yield Peak(*labels, charges.figure("price"), charges.figure("min_kw"))
        else:
            yield PerUnit(*labels, IMPORTED, series=charges.series(clock, steps, lambda *_: 1.0))
            on_shared = charges.series(clock, steps, lambda charge, _: charge.share_on_shared)
            yield PerUnit(*labels, BOUGHT, series=on_shared)


def _gas_charges(tables: Sequence[GasSettings], clock: Clock, steps: int) -> Iterator[Item]:
    for charges in _alike_charges(tables):
        labels = charges.name, GAS_RETAILER if charges.payee == RETAILER else charges.payee, GAS_COST, True
        if charges.per == "month":
            yield Standing(*labels, charges.figure("price"), is_on_gas=True)
        else:
            per_mj = charges.series(clock, steps, lambda charge, gas: gas.per_mj(charge.per))
            yield PerUnit(*labels, GAS, series=per_mj)
