"""What went through storage, where it came from, and what the stores hold at the end.

A battery makes no energy. Its charge is put down to the home's import first, then to its purchases, and then
to its own generation. Its discharge goes to the home's export first, then to its sales, and then to its load,
and is of the same mix as all its charge over the run. What neighbours buy is of the mix of all that is sold.
A user's own store and a load that gives power back are treated alike, and a home's stores count as one.
"""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.results.analysis.device_flows import CHARGE, DISCHARGE, nature_of, recharge_kwh
from sofc_p2p.results.analysis.devices import level_gain, needs_in, use_of
from sofc_p2p.results.analysis.tallies.needs import worth_left
from sofc_p2p.results.analysis.tallies.tally import Totals, setting, share_of, with_sum
from sofc_p2p.results.store.schema import WITHOUT_P2P
from sofc_p2p.results.store.stored import Block, StoredRun

_FLOWS = ("charged", "from_grid", "from_peers", "discharged", "to_grid", "to_peers")
_ROUNDING = 1e-9


class Storage:
    def __init__(self, run: StoredRun, case: str) -> None:
        self._run, self._case = run, case
        recorded = [name for name in ("battery_kw", "wear_cost") if run.has(case, name)]
        self.series = ("grid_kw", "p2p_kw", "curtailed_kw", *recorded)
        self._kwh = {name: np.zeros(len(run.homes)) for name in _FLOWS}
        self._wear_cost, self._mean_price = np.zeros((2, len(run.homes)))
        # What went in, and what came out.
        self._battery_kwh, self._others_kwh = np.zeros((2, 2, len(run.homes)))

    def add(self, span: slice, block: Block) -> None:
        self._mean_price += block["import_price"].sum(axis=0) / self._run.steps
        if "wear_cost" in block:
            self._wear_cost += block["wear_cost"].sum(axis=0)
        hours, output_kw = self._run.clock.step_hours, block.get("battery_kw", np.zeros(1))
        if output_kw.any():
            self._battery_kwh += [np.maximum(sign * output_kw, 0).sum(axis=0) * hours for sign in (-1, 1)]
        if CHARGE in block:
            self._others_kwh += [block[key].sum(axis=0) * hours for key in (CHARGE, DISCHARGE)]
            output_kw = output_kw + block[DISCHARGE] - block[CHARGE]
        if not output_kw.any():
            return
        flows_kw = []
        for sign in (1, -1):
            whole_kw = np.maximum(-sign * output_kw, 0)
            grid_kw = np.clip(sign * (block["grid_kw"] - block["curtailed_kw"]), 0, whole_kw)
            flows_kw += [whole_kw, grid_kw, np.clip(sign * block["p2p_kw"], 0, whole_kw - grid_kw)]
        for name, kw in zip(_FLOWS, flows_kw, strict=True):
            self._kwh[name] += kw.sum(axis=0) * hours

    def totals(self, earlier: Totals) -> Totals:
        return self._amounts() | self._origins({name: each[:-1] for name, each in earlier.items()})

    def _amounts(self) -> Totals:
        run, case, (in_kwh, out_kwh) = self._run, self._case, self._battery_kwh
        left_kwh = run.at_end(case, "battery_kwh") if run.has(case, "battery_kwh") else np.zeros(len(in_kwh))
        eta_in = setting(run, lambda home: home.battery.charge_efficiency)
        eta_out = setting(run, lambda home: home.battery.discharge_efficiency)
        # Outside storage does not say what it holds, so its losses cannot be told from its content.
        ours = setting(run, lambda home: home.battery.present) == 1
        ours &= np.abs(in_kwh * eta_in - out_kwh / eta_out - left_kwh) <= 1e-6 * (1 + in_kwh)
        left_kwh = np.where(ours | (in_kwh + out_kwh == 0), left_kwh, np.nan)
        tank_mj = run.at_end(case, "tank_mj")
        boiler_mj = tank_mj / setting(run, lambda home: home.hot_water.boiler_efficiency)
        price = self._mean_price.copy()
        if case == WITHOUT_P2P:  # a shared plant then has no load to serve, and can only export
            price[run.ownership.shared] = np.maximum(
                run.by_home(case, "export_price")[run.ownership.shared], 0
            )
        worth = left_kwh * eta_out * price + boiler_mj * run.by_home(case, "gas_price")
        gain_kwh, own_worth = self._left_in_own_stores()
        for kind, need in needs_in(run):
            worth += worth_left(run, case, kind, need, self._mean_price)
            # A load that has not yet drawn enough to make up for what it gave has run its store down.
            gain_kwh += np.minimum(use_of(run, case, kind).drawn_kwh - recharge_kwh(run, case, kind), 0)
        charged_kwh, discharged_kwh = self._battery_kwh + self._others_kwh
        amounts = {
            "charged_kwh": charged_kwh,
            "discharged_kwh": discharged_kwh,
            "storage_loss_kwh": charged_kwh - discharged_kwh - left_kwh - gain_kwh,
            "wear_cost": self._wear_cost,
            "battery_left_kwh": left_kwh,
            "tank_left_mj": tank_mj,
            "built_in_stores_worth": worth,
            "stores_worth": worth + own_worth,
        }
        return {name: with_sum(values) for name, values in amounts.items()}

    def _left_in_own_stores(self) -> tuple[Floats, Floats]:
        """The kWh that users' storage gained over the run, and the worth of what any of their stores gained.

        The first is known only for a store in kWh, and the second only where nothing was gained or lost.
        """
        run = self._run
        gain_kwh, worth = np.zeros((2, len(run.homes)))
        for kind in run.own_devices:
            gain = level_gain(run, self._case, kind)
            changed = ~(np.abs(gain) <= _ROUNDING)
            worth[changed] = np.nan
            if not kind.is_load:
                is_storage = nature_of(run, kind).draws
                gain_kwh += np.where(is_storage & changed, gain if kind.unit == "kWh" else np.nan, 0.0)
        return gain_kwh, worth

    def _origins(self, t: dict[str, Floats]) -> Totals:
        """The terms of the shares: with no storage, the imports, the exports and the direct own use."""
        kwh = self._kwh
        # What outside storage held at the start was not made in this run.
        intake_kwh = np.maximum(kwh["charged"], kwh["discharged"])
        grid_share = share_of(kwh["from_grid"] + intake_kwh - kwh["charged"], intake_kwh)
        peer_share = share_of(kwh["from_peers"], intake_kwh)
        own_share = np.round(1 - grid_share - peer_share, 12)
        # The grid's share x of all that is sold: x sold = sum of to_peers (grid_share + x peer_share).
        sold_grid_share = share_of(
            grid_share @ kwh["to_peers"], np.nansum(t["sold_kwh"]) - peer_share @ kwh["to_peers"]
        )
        grid_share = grid_share + sold_grid_share * peer_share
        to_load_kwh = np.maximum(kwh["discharged"] - kwh["to_grid"] - kwh["to_peers"], 0)
        from_grid_kwh = t["import_kwh"] - kwh["from_grid"] + grid_share * to_load_kwh
        if sold_grid_share:
            rest_kwh = np.maximum(t["demand_kwh"] - t["unserved_kwh"] - from_grid_kwh, 0)
            from_grid_kwh += np.minimum(sold_grid_share * (t["bought_kwh"] - kwh["from_peers"]), rest_kwh)
        out_kwh = t["export_kwh"] + t["curtailed_kwh"]
        return {
            "grid_supply_kwh": with_sum(from_grid_kwh),
            # A neighbour's generation is not the home's, but it is the community's.
            "unused_kwh": np.append(
                out_kwh - (1 - own_share) * kwh["to_grid"], (out_kwh - grid_share * kwh["to_grid"]).sum()
            ),
            "own_use_kwh": with_sum(t["own_use_kwh"] + own_share * to_load_kwh),
        }
