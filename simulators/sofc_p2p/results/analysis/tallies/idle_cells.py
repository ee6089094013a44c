"""A rough estimate of what cells forgo by following the load. It decides a warning, and is never shown.

A further kWh burns gas by line (18) and gives heat by line (5). That heat is worth the boiler's gas if the
boiler fires before the tank next overflows, and as far as the boiler burns any. Only hot water counts,
since a cell's heat does not serve space heating.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.chp.fuel_cell import linear_fits
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.results.analysis.partners import partners_of
from sofc_p2p.results.analysis.recorded_account import shared_charge
from sofc_p2p.results.analysis.tallies.tally import Totals, of_community, setting, share_of
from sofc_p2p.results.store.schema import WITH_P2P
from sofc_p2p.results.store.stored import Block, StoredRun

if TYPE_CHECKING:
    from sofc_p2p.settings.study import HomeSettings


class _Gain:
    """Each home's gain from more output: where that pays anyway, and where only its heat makes it pay."""

    def __init__(self, homes: int) -> None:
        self._plain, self._with_heat, self._spared_mj = np.zeros((3, homes))

    def add(self, kwh: Floats, margin: Floats, spared_mj: Floats, gas_price: Floats) -> None:
        """`margin` and the boiler's `spared_mj` are for each kWh."""
        with_heat = np.maximum(margin + spared_mj * gas_price, 0)
        self._plain += (kwh * np.maximum(margin, 0)).sum(axis=0)
        self._with_heat += (kwh * with_heat).sum(axis=0)
        self._spared_mj += (kwh * spared_mj * (with_heat > 0)).sum(axis=0)

    def total(self, boiler_gas_mj: Floats) -> float:
        usable = np.minimum(share_of(boiler_gas_mj, self._spared_mj), 1)
        return float(np.nansum(self._plain + usable * (self._with_heat - self._plain)))


class IdleCells:
    series: tuple[str, ...] = (
        *("fuel_cell_kw", "grid_kw", "curtailed_kw", "outage"),
        *("heat_demand_mj", "heat_used_mj", "heat_dumped_mj"),
    )

    def __init__(self, run: StoredRun, case: str) -> None:
        self._run = run
        follows = setting(run, lambda home: home.fuel_cell.operation == "follow_load") == 1
        self._rated_kw = np.nan_to_num(run.by_home(case, "rated_kw")) * follows
        self._gas_mj, self._asked_mj, self._spared_mj = (
            setting(run, partial(_mj_per_kwh, slope=slope))
            for slope in ("alpha_fc", "steepest_fc", "alpha_wt")
        )
        self._boiler_efficiency = setting(run, lambda home: home.hot_water.boiler_efficiency)
        self._spared_mj /= self._boiler_efficiency
        self._asks_for_gas = (
            setting(run, lambda home: not (home.bidding.value_heat or home.bidding.sell)) == 1
        )
        ours = case == WITH_P2P and run.study and not run.is_external("market")
        partners = partners_of(run) if ours else None
        self._parts = [part for part in partners.parts if len(part) > 1] if partners else []
        self._fee = run.study.market.fee if run.study else 0.0
        self._exports, self._trades = _Gain(len(run.homes)), _Gain(len(run.homes))

    def add(self, span: slice, block: Block) -> None:
        # The extremes of the prices rule out most blocks at little cost.
        gas_price, cells = block["gas_price"], self._rated_kw > 0
        cheapest = gas_price.min(axis=0) * (self._gas_mj - self._spared_mj)
        may_export = (cells & (block["export_price"].max(axis=0) > cheapest)).any()
        dearest = gas_price.max(axis=0) * self._asked_mj
        bids = block["import_price"] - (self._fee + shared_charge(self._run, span))
        may_refuse = self._parts and (cells & (dearest >= bids.min())).any()
        if not (may_export or may_refuse):
            return
        running = (block["fuel_cell_kw"] > 0) & (block["outage"] == 0)[:, None]
        spare_kw = np.maximum(self._rated_kw - block["fuel_cell_kw"], 0) * running
        spared_mj, hours = self._spared_mj * _heat_is_wanted(block), self._run.clock.step_hours
        gas_cost = gas_price * self._gas_mj
        if may_export:
            unhindered = spare_kw * ~(block["curtailed_kw"] > 0)
            self._exports.add(unhindered * hours, block["export_price"] - gas_cost, spared_mj, gas_price)
        if may_refuse:
            sold_kw, bid = self._refused_sales(block, bids, spare_kw * (spared_mj > 0) * self._asks_for_gas)
            self._trades.add(sold_kw * hours, np.minimum(bid - gas_cost, 0), spared_mj, gas_price)

    def _refused_sales(self, block: Block, bids: Floats, spare_kw: Floats) -> tuple[Floats, Floats]:
        """Each cell's share of its neighbours' imports where it asked too much, and their mean bid."""
        sold_kw, bid = np.zeros((2, *spare_kw.shape))
        for part in self._parts:
            import_kw = np.maximum(block["grid_kw"][:, part], 0)
            need_kw = import_kw.sum(axis=1, keepdims=True)
            paid = (import_kw * bids[:, part]).sum(axis=1, keepdims=True)
            bid[:, part] = share_of(paid, need_kw)
            too_dear = block["gas_price"][:, part] * self._asked_mj[part] >= bid[:, part]
            offered_kw = spare_kw[:, part] * too_dear
            taken = np.minimum(share_of(need_kw, offered_kw.sum(axis=1, keepdims=True)), 1)
            sold_kw[:, part] = offered_kw * taken
        return sold_kw, bid

    def totals(self, earlier: Totals) -> Totals:
        gains = {"missed_export_gain": self._exports, "missed_trade_gain": self._trades}
        boiler_gas_mj = (earlier["heat_demand_mj"] - earlier["heat_used_mj"])[:-1] / self._boiler_efficiency
        return of_community(self._run, {name: gain.total(boiler_gas_mj) for name, gain in gains.items()})


def _mj_per_kwh(home: "HomeSettings", slope: str) -> float:
    return float(
        getattr(linear_fits(home.fuel_cell), slope) * MJ_PER_KWH / home.fuel_cell.numbers()["eta_g2h"]
    )


def _heat_is_wanted(block: Block) -> Bools:
    """Whether, from each step on, the boiler heats water before the tank overflows."""
    steps = np.arange(len(block["outage"]))[:, None]

    def next_step_with(heat_mj: Floats) -> np.ndarray:
        return np.minimum.accumulate(np.where(heat_mj > 0, steps, len(steps))[::-1])[::-1]

    from_boiler_mj = block["heat_demand_mj"] - block["heat_used_mj"]
    return next_step_with(from_boiler_mj) < next_step_with(block["heat_dumped_mj"])
