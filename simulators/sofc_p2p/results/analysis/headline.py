"""What stands beside the saving so that it is not mistaken. Each part is empty where it does not apply."""

import math
from collections import Counter

import numpy as np

from sofc_p2p.results.analysis import bill_wording, device_wording, wording
from sofc_p2p.results.analysis.devices import further_kinds, needs_in, use_of
from sofc_p2p.results.analysis.forecast_losses import trades_on_forecasts
from sofc_p2p.results.analysis.market_records import method_used
from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.shared_wording import shared_bills
from sofc_p2p.results.analysis.tallies.equipment import DAYS_PER_YEAR, prices_by_home
from sofc_p2p.results.analysis.wording import counted, in_each_case, listed, money, number, percent, printable
from sofc_p2p.results.store.schema import CASES, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words
from sofc_p2p.settings.home.pv import PvSettings

_CELLS = {
    "follow_load": "cells that follow the load",
    "rated": "cells at rated power",
    "economic": "cells that run where it pays",
}
_BATTERIES = {
    "self_consumption": "batteries for self-consumption",
    "economic": "batteries that run where it pays",
}
_NOTABLE = 0.01  # of the saving


def basis(run: StoredRun) -> list[str]:
    """What is measured, modelled or fitted."""
    sources = Counter(
        (_pv_source(own.pv), "home" if meter < len(run.households) else "shared plant")
        for meter, own in enumerate(run.home_settings)
        if own.pv.present
    )
    pv = listed([source.format(counted(count, noun)) for (source, noun), count in sorted(sources.items())])
    own_cells = not run.is_external("chp") and run.by_home(run.cases[0], "rated_kw").any()
    tables = [home.fuel_cell.part_load for home in run.home_settings if home.fuel_cell.installed]
    fitted = own_cells and not (tables and all(tables))
    found = [wording.demand_note(run)]
    if pv:
        found.append(f"PV is {pv}.")
    found += device_wording.owners(run)
    if fitted:
        found.append(wording.CURVES)
    found += method_used(run)
    return found


def _pv_source(pv: PvSettings) -> str:
    if not pv.file:
        return "modelled from weather in {}"
    if pv.surplus:
        return "a meter's export in {}, so demand and generation lack what was used on the spot"
    return "measured output from a file in {}" + (", scaled" if pv.file_peak_kw else "")


def answer(run: StoredRun, scores: Scores) -> list[str]:
    """The saving, and any lack by which it may have been bought."""
    return [*wording.verdict(run, scores), *device_wording.lacks(run)]


def paragraphs(run: StoredRun, scores: Scores) -> list[list[str]]:
    groups = (
        [*answer(run, scores), *split(run, scores), *assumptions(run, scores), *stores(run, scores)],
        shared_bills(run, scores),
        bill_wording.who_loses(run) if bill_wording.has_charges(run) else [],
        *(device_wording.use(run, kind) for kind in further_kinds(run)),
        yardstick(run, scores),
        equipment(run, scores),
        [*curtailment(run, scores), *curtailment_for_the_price(run, scores)],
    )
    return [group for group in groups if group]


def assumptions(run: StoredRun, scores: Scores) -> list[str]:
    if math.isnan(scores.community("saving")) or not (homes := run.home_settings) or not run.study:
        return []
    market, methods = run.study.market, sorted({home.forecast.method for home in homes})
    ahead = market.timing == "ahead"
    found = [f"{' or '.join(methods)} forecasts" if ahead else "ideal control in real time"]
    if any(run.study.is_unsure(home) and run.study.foresees(home) for home in homes):
        found.append("known weather, hot water and trips")
    if trades_on_forecasts(run) or market.settlement != "firm":
        found.append(f"{market.settlement} settlement")
    fee = f"a fee of {number(market.fee)} {printable(run.currency)}/kWh"
    found.append(fee if market.fee else "no fee")
    if charges := bill_wording.charges_on_shared_power(run):
        found.append(charges)
    if not run.has(WITH_P2P, "export_price_by_step") and not run.by_home(WITH_P2P, "export_price").any():
        found.append("unpaid exports")
    if not run.study.feeder.enforce_limits:
        found.append("no limit on the wires")
    if run.is_external("market"):
        found.append("a script's own market")
    if run.is_external("chp"):
        found.append("a script's own CHP")
    else:
        found += sorted({_CELLS[home.fuel_cell.operation] for home in homes if home.fuel_cell.installed})
    found += sorted({_BATTERIES[home.battery.operation] for home in homes if home.battery.present})
    found += device_wording.operations(run)
    return [f"This assumes {listed(found)}."]


def split(run: StoredRun, scores: Scores) -> list[str]:
    netting, rest = scores.community("netting_saving"), scores.community("operation_saving")
    if math.isnan(rest) or not scores.community("traded_kwh") > 0 or not run.study:
        return []
    if not rest:
        return ["The change comes wholly from netting flows that happen anyway."]
    market = run.study.market
    steered = market.pair_costs or market.distance_cost or any(edge[2] for edge in market.edges)
    # Whatever keeps the market from netting all that it could lands in the rest.
    causes = {
        "changed operation": True,
        "forecast errors": trades_on_forecasts(run) and market.settlement != "netted",
        "pair costs": netting and steered,
        "missed trades": netting and scores.community("steps_not_converged") != 0,
    }
    cause = listed([cause for cause, applies in causes.items() if applies])
    if not netting:
        return [f"The change comes wholly from {cause}, and none from netting."]
    return [
        f"Netting flows that happen anyway gives {money(netting, run)}, and {money(rest, run)} comes from "
        f"{cause}."
    ]


def stores(run: StoredRun, scores: Scores) -> list[str]:
    """Stores start empty, so what is left in them was paid for and not used."""
    without, with_p2p = (scores.community("built_in_stores_worth", case) for case in CASES)
    if not abs(with_p2p - without) > max(_NOTABLE * abs(scores.community("saving")), 1e-9):
        return []
    kinds = {"batteries": "battery_left_kwh", "tanks": "tank_left_mj"}
    used = [kind for kind, name in kinds.items() if any(scores.community(name, case) > 0 for case in CASES)]
    loads = {need.stores: [use_of(run, case, kind).left for case in CASES] for kind, need in needs_in(run)}
    used += [stores for stores, left in loads.items() if np.any(left)]
    owed = ", counting what is owed as negative" if any(np.min(left) < 0 for left in loads.values()) else ""
    effect = "understates" if with_p2p > without else "overstates"
    return [
        f"The {listed(used)} end with energy worth about {money(without, run)} without P2P and "
        f"{money(with_p2p, run)} with it{owed}. No cost counts it, which {effect} the saving."
    ]


def yardstick(run: StoredRun, scores: Scores) -> list[str]:
    if (optimum := run.optimum) is None or math.isnan(saving := scores.community("saving")):
        return []
    least = [scores.community("least_cost", case) for case in CASES]
    excess = [scores.community("cost", case) - cost for case, cost in zip(CASES, least, strict=True)]
    possible, reached = scores.community("possible_saving"), scores.community("saving_reached")
    found = [
        f"With perfect foresight, the least cost is {money(least[0], run)} without P2P and "
        f"{money(least[1], run)} with it, so the possible saving is {money(possible, run)}.",
        f"The run costs {_more_or_less(excess[0], run)} without P2P, and {_more_or_less(excess[1], run)} "
        "with it.",
    ]
    if saving - possible > _NOTABLE * abs(saving) and excess[0] > max(excess[1], 0):
        found.append(
            "It shows a larger saving only because its homes run worse without P2P, not because trade is "
            "worth more."
        )
    elif math.isnan(reached):
        found.append("The possible saving is too near zero for a share of it to mean anything.")
    else:
        found.append(f"It reaches {percent(reached)} of the possible saving.")
    if optimum.windowed:
        found.append("These least costs were found in overlapping windows, and are no strict bound.")
    return [*found, *optimum.notes]


def _more_or_less(amount: float, run: StoredRun) -> str:
    amount = round(amount, 2)  # below that it is the solver's tolerance
    return f"{money(abs(amount), run)} {'more' if amount >= 0 else 'less'}" if amount else "the same"


def equipment(run: StoredRun, scores: Scores) -> list[str]:
    """The cost with none, and the payback."""
    costs = {case: scores.community("no_equipment_cost", case) for case in run.cases}
    first = run.cases[0]
    used = sum(scores.community(f"{name}_kwh", first) for name in ("fuel_cell", "generation", "charged"))
    if not (used > 0 or needs_in(run) or any(not kind.is_load for kind in run.own_devices)):
        return []
    prices = [each for home in prices_by_home(run) for each in home.items()]
    priced = any(price is not None or key.endswith("pv.peak_kw") for key, price in prices)
    if math.isnan(costs[first]):
        return ["The cost with no equipment is not defined, and so neither is the payback."] if priced else []
    dark_kwh = scores.community("outage_demand_kwh", first)
    dark = f", and {number(dark_kwh)} kWh would go unserved in outages" if dark_kwh else ""
    found = [f"With only the grid and boilers, the cost would be {money(costs[first], run)}{dark}."]
    if plain := [need.without_equipment for _, need in needs_in(run)]:
        found.append(f"That covers the same needs, with {listed(plain)}.")
    if loads := [printable(kind.label) for kind in run.own_devices if kind.is_load]:
        found.append(f"That includes {listed(loads)} as load, and not as equipment.")
    if priced:
        found += _payback(run, scores, missing=sorted({key for key, price in prices if price is None}))
    return found


def _payback(run: StoredRun, scores: Scores, missing: list[str]) -> list[str]:
    if math.isnan(whole := scores.community("equipment_price", run.cases[-1])):
        why = f"it needs {listed(missing)}" if missing else "what other simulators add has no price"
        return [f"The payback is not defined: {why}."]
    if not whole:
        return []
    years = {case: scores.community("payback_years", case) for case in run.cases}
    times = [
        f"{'never' if math.isnan(each) else f'{number(each, 1)} years'} {case_words(case)}"
        for case, each in years.items()
    ]
    found = [f"The equipment costs {money(whole, run)}. Its simple payback is {listed(times)}."]
    if (days := run.steps * run.clock.step_hours / 24) < DAYS_PER_YEAR:
        length = "1 day" if days == 1 else f"{days:.3g} days"
        found.append(f"That is extrapolated from {length}, and ignores the seasons.")
    return found


def curtailment(run: StoredRun, scores: Scores) -> list[str]:
    """Who bears what the feeder's cap curtails."""
    found = []
    for case in run.cases:
        if (total_kwh := scores.community("capped_kwh", case)) > 0:
            kwh = scores.by_meter("capped_kwh", case)
            worst = int(kwh.argmax())
            name = wording.shortened(printable(run.homes[worst]), 40)
            lost = f"{number(kwh[worst])} kWh"
            who = (
                f"{name} loses most, {lost}, or {percent(scores.by_meter('capped_share', case)[worst])} of "
                "what it makes"
            )
            if (homes := np.count_nonzero(kwh)) > 1 and np.allclose(kwh[kwh > 0], kwh[worst], rtol=1e-6):
                who = f"Each loses {lost}"
            found.append(
                f"W{case_words(case)[1:]}, the feeder's cap curtails {number(total_kwh)} kWh "
                f"{'at' if run.shared else 'in'} {homes:,} of "
                f"{counted(len(kwh), 'meter' if run.shared else 'home')}. {who}."
            )
    return found


def curtailment_for_the_price(run: StoredRun, scores: Scores) -> list[str]:
    kwh = {case: scores.community("price_curtailed_kwh", case) for case in run.cases}
    if not any(each > 0 for each in kwh.values()):
        return []
    return [f"To avoid a negative export price, PV is curtailed by {in_each_case(kwh, 'kWh')}."]
