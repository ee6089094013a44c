"""What a reader of the results must be told before trusting them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sofc_p2p.core.arrays import distinct
from sofc_p2p.devices.registry import built_in_kinds, settings_of
from sofc_p2p.results.analysis.bill_wording import charges_on_shared_power
from sofc_p2p.results.analysis.device_flows import nature_of
from sofc_p2p.results.analysis.devices import economic_homes, has_lacked, needs_in, use_of
from sofc_p2p.results.analysis.forecast_losses import about_forecast_losses, trades_on_forecasts
from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.tallies.flows import OF_OUR_CHP, SUMMED_SERIES
from sofc_p2p.results.analysis.wording import (
    counted,
    has_japans_co2_factor,
    in_each_case,
    listed,
    money,
    number,
    printable,
    repeat_note,
)
from sofc_p2p.results.store.schema import CASES, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words

_NOTABLE_GAIN = 0.005  # of the cost
_DEFAULT_CO2 = (
    "The study is not in JPY, yet its CO2 counts imports at the default factor, which is Japan's; "
    "set grid.co2_kg_per_kwh."
)


def notices(run: StoredRun, scores: Scores) -> tuple[str, ...]:
    found = (
        *_about_the_file(run, scores),
        *run.warnings,
        *about_unmet_needs(run),
        *_about_mixed_devices(run),
        *_about_convergence(run, scores),
        *_about_idle_markets(run, scores),
        *about_forecast_losses(run, scores),
        *_about_idle_cells(run, scores),
        *_about_outages(run, scores),
        *_about_the_feeder(run, scores),
        _DEFAULT_CO2 if has_japans_co2_factor(run) else None,
        repeat_note(run),
    )
    return tuple(notice for notice in found if notice)


def _about_the_file(run: StoredRun, scores: Scores) -> Iterator[str]:
    if not run.complete:
        yield f"Incomplete: {run.progress()}. All figures cover only the first {counted(run.steps, 'step')}."
    if run.cases != CASES:
        yield f"The file holds only the case {case_words(run.cases[0])}, so there is no comparison or saving."
    expected = set(SUMMED_SERIES)
    if run.is_external("chp"):
        expected -= set(OF_OUR_CHP)
        yield "A script supplied the CHP. Figures that need the built-in cell or heat model are not defined."
    if run.study is None:
        yield "This release cannot read the run's settings. Figures that need them are not defined."
    expected |= {name for kind, _ in needs_in(run) for name in (kind.power, kind.level, kind.unmet)}
    if not all(run.has(case, *expected) for case in run.cases):
        yield "Only some datasets were recorded. Figures that need the others are not defined."
    elif any(np.isnan(scores.community(name, case)) for name in ("cost", "demand_kwh") for case in run.cases):
        yield "Some values were not recorded. Figures that need them are not defined."
    before_kwh, after_kwh = (scores.community("demand_without_devices_kwh", case) for case in CASES)
    if abs(after_kwh - before_kwh) > 1e-6 * before_kwh:
        yield (
            f"Demand differs between the cases ({number(before_kwh)} kWh without P2P, {number(after_kwh)} "
            "with), so the saving includes whatever the other simulators did differently."
        )


def about_unmet_needs(run: StoredRun) -> Iterator[str]:
    effect = "Costs put no price on that, so the case that meets less of the need looks cheaper."
    # The amounts of the built-in loads stand beside the saving, and are figures of merit.
    if short := [kind.label.lower() for kind, _ in needs_in(run) if has_lacked(run, kind)]:
        yield f"Some of the need went unmet: {listed(short)}. {effect}"
    for kind in run.own_devices:
        if has_lacked(run, kind):
            unmet = in_each_case({case: use_of(run, case, kind).unmet.sum() for case in run.cases}, kind.unit)
            yield f"{printable(kind.label)}: some of its need went unmet, {unmet}. {effect}"


def _about_mixed_devices(run: StoredRun) -> Iterator[str]:
    for kind in run.own_devices:
        uses = [use_of(run, case, kind) for case in run.cases]
        if kind.is_load and any(use.given_kwh.sum() > 0 for use in uses):
            yield (
                f"{printable(kind.label)}: this load also gave power back. Demand counts what it drew less "
                "what it gave. The storage figures, self-sufficiency and the like, and the cost with no "
                "equipment are not defined."
            )
        elif not kind.is_load and any((use.drawn_kwh + use.given_kwh).sum() > 0 for use in uses):
            nature = nature_of(run, kind)
            if (nature.draws & nature.makes_power).any():
                yield (
                    f"{printable(kind.label)}: it can both draw power and make it, so it is neither storage "
                    "nor a generator. Generation, the storage figures, self-sufficiency and the like are "
                    "not defined."
                )


def _about_convergence(run: StoredRun, scores: Scores) -> Iterator[str]:
    if (steps := scores.community("steps_not_converged")) > 0:
        first = next(
            span.start + int(block["converged"].argmin())
            for span, block in run.blocks(WITH_P2P, ["converged"])
            if not block["converged"].all()
        )
        gap, remedy = scores.community("welfare_gap"), _to_converge(run, scores)
        missed = "not be the best" if np.isnan(gap) else f"miss up to {money(gap, run)} of the bids' welfare"
        yield (
            f"The market did not converge in {steps:,.0f} of {counted(run.steps, 'step')}, first at "
            f"{run.clock.label(first)}. Those trades are feasible, but may {missed}; {remedy}."
        )


def _to_converge(run: StoredRun, scores: Scores) -> str:
    if not run.has(WITH_P2P, "messages"):
        return "raise market.max_iterations"
    if run.settings.get("market", {}).get("peers", {}).get("silent"):
        return "market.peers.silent cuts homes off, which more rounds cannot make up for"
    if (lost := scores.community("messages_lost")) > 0:
        return (
            f"the peers lost {counted(lost, 'message')}, so raise market.peers.max_rounds or lower the loss"
        )
    return "raise market.peers.max_rounds"


def _about_outages(run: StoredRun, scores: Scores) -> Iterator[str]:
    unserved_kwh = {case: scores.community("unserved_kwh", case) for case in run.cases}
    if any(kwh > 0 for kwh in unserved_kwh.values()):
        amounts = in_each_case(unserved_kwh, "kWh")
        yield (
            f"Outages left demand unserved: {amounts}. Costs put no price on it, so a home that keeps its "
            "lights on by trading can show a negative saving."
        )


def _about_idle_cells(run: StoredRun, scores: Scores) -> Iterator[str]:
    def notable(name: str) -> bool:
        return any(
            scores.community(name, case) > _NOTABLE_GAIN * abs(scores.community("cost", case))
            for case in run.cases
        )

    remedy = 'set fuel_cell.operation = "economic"'
    if notable("missed_export_gain"):
        yield (
            "Exporting would have paid, but the cells only follow the load. That overstates the costs, and "
            f"can overstate the saving many times; {remedy}."
        )
    if notable("missed_trade_gain"):
        yield (
            "The cells' heat would have made more trades pay, but cells that follow the load ask for all "
            f"their gas. That understates the saving; {remedy}."
        )


def _about_the_feeder(run: StoredRun, scores: Scores) -> Iterator[str]:
    def steps_with(name: str) -> str:
        steps = {case: scores.community(name, case) for case in run.cases}
        return listed([f"{counted(n, 'step')} {case_words(case)}" for case, n in steps.items() if n > 0])

    if steps := steps_with("flows_not_converged"):
        yield (
            f"The power flow did not converge in {steps}. The feeder's figures leave those steps out, "
            "though they are likely the worst; check the net, and the sizes of the loads and PV."
        )
    if (steps := steps_with("steps_past_limit")) and run.study:
        kinds = {
            "steps_over_voltage": "feeder.max_voltage_pu",
            "steps_under_voltage": "feeder.min_voltage_pu",
            "steps_overloaded": "feeder.max_loading_percent",
        }
        remedy = (
            "The caps shed no household load, and are set on the forecasts"
            if run.study.feeder.enforce_limits
            else "The costs ignore that; set feeder.enforce_limits = true"
        )
        passed = listed([key for name, key in kinds.items() if steps_with(name)])
        yield f"The feeder is past a limit in {steps} ({passed}). {remedy}."


def _about_idle_markets(run: StoredRun, scores: Scores) -> Iterator[str]:
    if not run.has(WITH_P2P, "price", "highest_bid", "lowest_ask", "converged"):
        return
    fee = run.settings.get("market", {}).get("fee", 0.0)
    steps: Counter[str] = Counter()
    dear_bids = dear_asks = 0.0
    for _, block in run.blocks(WITH_P2P, ("price", "highest_bid", "lowest_ask", "converged", "welfare")):
        bid, ask = block["highest_bid"], block["lowest_ask"]
        idle = np.isnan(block["price"]) & ~(block["welfare"] > 0)  # the meters may undo an agreed trade
        dear, open_to_trade = idle & (ask >= bid), idle & (ask < bid - fee)
        masks = {
            "buyer": ~np.isnan(bid),
            "seller": ~np.isnan(ask),
            "both": ~np.isnan(bid + ask),
            "dear": dear,
            "fee": idle & (ask < bid) & ~open_to_trade,
            "graph": open_to_trade & (block["converged"] > 0),
            "solver": open_to_trade & (block["converged"] == 0),
        }
        steps.update({name: int(mask.sum()) for name, mask in masks.items()})
        dear_bids, dear_asks = dear_bids + bid[dear].sum(), dear_asks + ask[dear].sum()

    # Netting can match meters in a step for which nothing was agreed.
    is_netted = run.settings.get("market", {}).get("settlement") == "netted"
    nothing = "The market agreed nothing" if is_netted else "Nothing traded"
    if not steps["both"]:
        by_forecasts = "going by the forecasts, " if trades_on_forecasts(run) else ""
        yield f"{nothing}: {by_forecasts}{_why_no_market(run, steps)}."
        return
    reasons = {
        "fee": f"the fee of {number(fee)} {run.currency}/kWh was more than a trade would gain",
        "graph": "the trading graph or its pair costs kept buyers and sellers apart",
        "solver": "the solver stopped before it found a trade",
    }
    # A home that looks ahead nearly always has a bid or an ask that nobody should take.
    looks_ahead = any(
        any(settings_of(kind, home).is_economic for kind in built_in_kinds().values())
        for home in distinct(run.home_settings)[0]
    ) or any(economic_homes(run, kind) for kind in run.own_devices)
    if (
        (charges := charges_on_shared_power(run))
        and steps["dear"]
        and (steps["dear"] == steps["both"] or not looks_ahead)
    ):
        reasons["dear"] = f"after the {charges}, no buyer could pay what a seller asked"
    elif looks_ahead and steps["dear"] == steps["both"]:
        reasons["dear"] = "no home valued power above what it was worth to another"
    elif steps["dear"] and not looks_ahead:
        own_curves = any(
            {"buy", "sell"} & owner.get("bidding", {}).keys()
            for owner in (run.settings, *run.settings.get("homes", {}).values())
        )
        reasons["dear"] = _why_too_dear(run, dear_bids / steps["dear"], dear_asks / steps["dear"], own_curves)
    for cause, reason in reasons.items():
        if steps[cause] == steps["both"]:
            yield f"{nothing}: {reason}."
        elif steps[cause]:
            among = f"{steps[cause]:,} of the {steps['both']:,} steps with a buyer and a seller"
            yield f"{nothing} in {among}: {reason}."


def _why_no_market(run: StoredRun, steps: Counter[str]) -> str:
    if len(run.homes) == 1:
        return "a single home has no one to trade with"
    if not steps["buyer"] and not steps["seller"]:
        return "no home placed an order"
    if not steps["buyer"]:
        return "no home ever needed more than it could make itself"
    if not steps["seller"]:
        if run.by_home(WITH_P2P, "rated_kw").any():
            return "no home ever had power to spare"
        return "no home has a fuel cell, and none ever had power to spare"
    return "no step had both a buyer and a seller"


def _why_too_dear(run: StoredRun, bid: float, ask: float, own_curves: bool) -> str:
    prices = f"on average, the best ask was {number(ask)} {run.currency}/kWh and the best bid {number(bid)}"
    fuel_cost = np.fmin.reduce(run.by_home(WITH_P2P, "fuel_cost"))
    if run.other_simulators:  # they may have replaced the orders, so only the recorded prices can tell
        grid_price = max(block["import_price"].max() for _, block in run.blocks(WITH_P2P, ["import_price"]))
        own_curves |= not fuel_cost >= grid_price
    if own_curves:
        return f"sellers asked more than buyers bid ({prices})"
    if np.isnan(fuel_cost) or run.by_home(WITH_P2P, "export_price").max() >= bid:
        return f"sellers could earn as much by exporting as buyers pay the grid ({prices})"
    priced = ", priced at the steepest part of the cell's curve," if fuel_cost < bid else ""
    return f"power from gas{priced} was dearer than the grid's ({prices})"
