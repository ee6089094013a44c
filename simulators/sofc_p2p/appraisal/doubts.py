"""What a reader of an appraisal must be told before trusting it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from sofc_p2p.core.arrays import distinct
from sofc_p2p.devices.purchases import equipped_homes, owned_by_home, purchases_by_home
from sofc_p2p.devices.registry import own_devices
from sofc_p2p.results.analysis.devices import further_kinds, use_of
from sofc_p2p.results.analysis.tallies.equipment import DAYS_PER_YEAR
from sofc_p2p.results.analysis.wording import counted, in_each_case, number, repeat_note
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.schema import CASES, WITHOUT_P2P
from sofc_p2p.settings.appraisal import BaselineSettings
from sofc_p2p.settings.home.battery import BatterySettings
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.study import HomeSettings
from sofc_p2p.study.doubts import PAYING_TO_EXPORT, doubts_about_payback, prices_that_go_with_equipment

_ROUNDING = 1e-6
_NEEDS = {"demand_without_devices_kwh": ("household demand", "kWh"), "heat_demand_mj": ("hot water", "MJ")}


def days_of(run: Run) -> float:
    return run.steps / run.steps_per_day


def all_doubts(
    run: Run, figures_by_home: Sequence[Mapping[str, float]], results: Results, baseline: Results
) -> list[str]:
    found = chain(
        doubts_about_length(run),
        _doubts_about_baseline_keys(run),
        _doubts_about_equipment(run),
        _doubts_about_lifetimes(run, figures_by_home),
        _doubts_about_runs(run, results, baseline),
    )
    return list(dict.fromkeys(found))


def doubts_about_length(run: Run) -> Iterator[str]:
    days = round(days_of(run))
    whole_years = round(days / DAYS_PER_YEAR)
    length = "1 day" if days_of(run) == 1 else f"{days_of(run):,.5g} days"
    if days < DAYS_PER_YEAR:
        yield (
            f"The run covers only {length}, and its costs are scaled up to a year. Seasons are missing, so "
            "the figures can be far off; run a whole year."
        )
    elif abs(days - whole_years * DAYS_PER_YEAR) > whole_years:  # any year may have a leap day
        yield (
            f"The run covers {length}, which is no whole number of years, so some seasons count more than "
            "others in the yearly costs; run whole years."
        )


def _doubts_about_baseline_keys(run: Run) -> Iterator[str]:
    """A tariff that the baseline may have kept by mistake, in homes with equipment or in those without."""
    equipped, baseline = equipped_homes(run), run.study.appraisal.baseline
    for table in prices_that_go_with_equipment(run):
        if not getattr(baseline, table).stated():
            yield (
                f"Homes with equipment have other [{table}] keys than homes without, and keep them in the "
                f"baseline. If those prices come with the equipment, state in appraisal.baseline.{table} "
                "what the homes would pay without it."
            )
    for table in ("tariff", "gas"):
        stated = getattr(baseline, table).model_fields_set
        homes, _ = distinct([run.homes[home] for home in np.flatnonzero(equipped)])
        if len({getattr(home, table).model_dump_json(include=stated) for home in homes}) > 1:
            yield (
                f"Homes with equipment have different [{table}] keys, and appraisal.baseline.{table} gives "
                "them all the same. A home whose price does not come with its equipment is then credited "
                "with a saving that the equipment does not make."
            )
    if not (equipped.any() or any(purchases_by_home(run))):
        yield "No home has any equipment, so the figures show only what trading saves."
    elif keeping := sum(_differs_from(baseline, run.homes[home]) for home in np.flatnonzero(~equipped)):
        yield (
            "The keys of appraisal.baseline hold only for homes with equipment. The study gives other values "
            f"to {counted(keeping, 'home')} with no equipment, and the baseline keeps those."
        )


def _differs_from(baseline: BaselineSettings, home: HomeSettings) -> bool:
    try:
        tables = baseline.tables_over(home)
    except SettingError:  # keys that contradict the home's own differ from them too
        return True
    return any(keys.model_dump() != getattr(home, table).model_dump() for table, keys in tables.items())


def _doubts_about_equipment(run: Run) -> Iterator[str]:
    """Costs of the equipment that the appraisal leaves out, or may count wrongly."""
    purchases = purchases_by_home(run)
    if any(
        home.ev.is_economic and not any(each.settings is home.ev for each in bought)
        for home, bought in zip(run.homes, purchases, strict=True)
    ):
        yield (
            "Cars that charge where it pays have no ev.equipment_price, so they are taken to need only a "
            "plain charger. What they save counts in full; state that price, or 0 if there is none."
        )
    for device in own_devices(run):
        if device.is_load and any(
            each.equipment_price or each.subsidy or each.upkeep_per_year for each in device.settings
        ):
            yield (
                f"The device {device.name} is a load, which the homes keep in the baseline. Its price, "
                "subsidy and upkeep are therefore left out."
            )
    for purchase in chain.from_iterable(purchases):
        table = purchase.price_key.rpartition(".")[0]
        if purchase.settings.subsidy > (purchase.price or 0):
            yield f"{table}.subsidy is more than the price of that equipment; check both."
        if purchase.price and isinstance(purchase.settings, BatterySettings) and purchase.settings.wear_cost:
            yield (
                "battery.wear_cost is part of the yearly costs, and the appraisal counts the battery's price "
                "too. If both stand for buying the battery, it is paid twice; set the wear cost to 0."
            )


def _doubts_about_lifetimes(run: Run, figures_by_home: Sequence[Mapping[str, float]]) -> Iterator[str]:
    outlasted = 0
    for owned, figures in zip(owned_by_home(run), figures_by_home, strict=True):
        shortest_years = min((each.settings.lifetime_years or np.inf for each, _ in owned), default=np.inf)
        outlasted += any(figures[f"payback_years_{case}"] > shortest_years for case in CASES)
    if outlasted:
        yield (
            f"In {counted(outlasted, 'home')}, some equipment wears out before the payback is reached. The "
            "payback counts no replacement, so go by the net present value."
        )


def _doubts_about_runs(run: Run, results: Results, baseline: Results) -> Iterator[str]:
    """The warnings of the study's run and of the baseline's, and where the two met different needs."""
    # These concern the plain run's payback and its results file, of which an appraisal keeps neither.
    idle = {*doubts_about_payback(run), repeat_note(results._run)}
    yield from (warning for warning in results.warnings if warning not in idle)
    known = {*results.warnings, PAYING_TO_EXPORT}  # the baseline has no PV to curtail
    yield from (f"In the baseline: {each}" for each in baseline._run.warnings if each not in known)

    def in_baseline(figure: str) -> float:
        return baseline._scores.community(figure, WITHOUT_P2P)

    for figure, (need, unit) in _NEEDS.items():
        in_study = results._scores.community(figure, WITHOUT_P2P)
        if abs(in_baseline(figure) - in_study) > _ROUNDING * in_study:
            yield (
                f"The homes' {need} is {number(in_baseline(figure))} {unit} in the baseline and "
                f"{number(in_study)} {unit} in the study. The savings include that difference."
            )
    if in_baseline("generation_kwh") > 0 or in_baseline("discharged_kwh") > 0:
        yield (
            "The generation or storage that a script adds is in the baseline too. It counts as something "
            "that the homes have anyway, and is not appraised."
        )
    yield from _doubts_about_lacks(results, baseline)


def _doubts_about_lacks(results: Results, baseline: Results) -> Iterator[str]:
    lacks = {case: _lacks(results, case) for case in CASES}
    lacks_of_baseline = _lacks(baseline, WITHOUT_P2P)
    for need, unit in lacks[WITHOUT_P2P]:
        in_study = {case: lacks[case][need, unit] for case in CASES}
        in_baseline = lacks_of_baseline.get((need, unit), 0.0)
        if any(abs(each - in_baseline) > _ROUNDING for each in in_study.values()):
            yield (
                f"{need}: the need that went unmet in the run is {number(in_baseline)} {unit} in the "
                f"baseline, {in_each_case(in_study, unit)}. No cost counts it, so the appraisal gives "
                "nothing for meeting more of it, and charges nothing for meeting less."
            )


def _lacks(results: Results, case: str) -> dict[tuple[str, str], float]:
    """By its label and unit, each need that went unmet in the whole community."""
    run = results._run
    return {("Electricity in outages", "kWh"): results._scores.community("unserved_kwh", case)} | {
        (kind.label, kind.unmet_unit): float(use_of(run, case, kind).unmet.sum())
        for kind in further_kinds(run)
    }
