"""Settings that can be run, but are likely a slip or would mislead."""

from collections.abc import Iterator

import numpy as np

from sofc_p2p.core.arrays import Bools, column, distinct
from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.devices.purchases import equipped_homes
from sofc_p2p.devices.registry import devices_of
from sofc_p2p.grid.bill import MEAN, Bill
from sofc_p2p.grid.curtailment import curtailing_homes
from sofc_p2p.grid.items import GAS, IMPORTED
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.market.study_graph import graph_of
from sofc_p2p.readers.series.step_values import SeriesFiles
from sofc_p2p.settings.run import Run, ownership_of
from sofc_p2p.settings.series_file import series_file
from sofc_p2p.settings.study import HomeSettings

_USUAL_PRICE_RATIOS = (0.3, 30)
_MOST_EXPORT_OVER_IMPORT = 2.5  # early feed-in tariffs paid about twice the retail price
_NEARLY_A_MONTH = 0.9
_SAME_TEMPERATURE_K = 0.6  # room for a whole number of degrees Fahrenheit
PAYING_TO_EXPORT = (
    "The export price falls below zero, and PV is not curtailed for a price. Homes so pay to export, "
    'and the saving holds what curtailing would also avoid; set pv.operation = "economic" to curtail.'
)


def doubts_about(run: Run) -> list[str]:
    """A price in cents, per MWh or per m3 shows in its ratio to the others, in any currency."""
    study, tariffs = run.study, tariffs_of(run)
    price, export_price = np.abs(tariffs.unit_price(IMPORTED, MEAN)), tariffs.export_price.mean
    top_tier = tariffs.bill.tier_surcharge(GAS, np.full(len(price), np.inf))
    gas_price = MJ_PER_KWH * (tariffs.unit_price(GAS, MEAN) + np.maximum(top_tier, 0))
    low, high = _USUAL_PRICE_RATIOS
    doubts = [
        f"A kWh of electricity costs {price[home]:.3g} and a kWh of gas {gas_price[home]:.3g}, "
        "an unusual ratio; check the units of tariff.price or its file, and gas.unit."
        for home in np.flatnonzero(
            (gas_price > 0) & ((price <= low * gas_price) | (price >= high * gas_price))
        )[:1]
    ]
    doubts += [
        f"An exported kWh earns {export_price[home]:.3g}, and an imported one costs only {price[home]:.3g}; "
        "check the unit of tariff.export_price."
        for home in np.flatnonzero(export_price > _MOST_EXPORT_OVER_IMPORT * price)[:1]
    ]
    # A script may give PV to a study that has none of its own.
    has_pv = column(run.homes, lambda home: home.pv.present)
    pays = (tariffs.export_price.lowest < 0) & (has_pv | ~has_pv.any()) & ~curtailing_homes(run)
    if pays[ownership_of(run).homes].any():
        doubts.append(PAYING_TO_EXPORT)
    doubts += _doubts_about_short_months(tariffs.bill, run.steps)
    doubts += _doubts_about_loads(run)
    doubts += _doubts_about_shared_equipment(run)
    doubts += _doubts_about_plans(run)
    doubts += doubts_about_payback(run)
    if study.sweep.vary:
        doubts.append("This is one run, which leaves out [sweep.vary]; `sofc-p2p sweep` runs its cases.")
    return doubts


def _doubts_about_short_months(bill: Bill, steps: int) -> Iterator[str]:
    """Tiers and peaks know only the steps of the run, so a part of a month is not billed like a whole one."""
    short_steps = sum(len(month.steps) for month in bill.months if month.share < _NEARLY_A_MONTH)
    if short_steps <= (1 - _NEARLY_A_MONTH) * steps:
        return
    effects = {
        "tiers": any(bill.tiers.values()),
        "peaks": bool(bill.peaks),
    }
    if effect := " and ".join(effect for effect, applies in effects.items() if applies):
        yield (
            f"The run covers only a part of a calendar month, so homes reach lower {effect} than on a real "
            "bill; run whole months."
        )


def _doubts_about_loads(run: Run) -> Iterator[str]:
    """Tables that give no home a device, and keys that have no effect."""
    study = run.study
    for table in ("water_heater", "space_heating", "ev"):
        asked = table in study.model_fields_set and getattr(study, table).installed
        has_share = getattr(study, f"{table}_share") is not None
        if asked and not has_share and not any(home.has(table) for home in run.homes):
            remedy = "give it a key" if not study.states(table) else "every home has a fuel cell or opts out"
            yield f"The study has the table [{table}], but no home has that device; {remedy}."
    heated = (home for home in run.homes if home.space_heating.present and home.space_heating.heat_kw is None)
    if study.grid.outages and not all(map(study.foresees, heated)):
        yield (
            "Without perfect forecasts, a heater of no stated size covers only the coldest hour so far, so "
            "the house is slower to warm up after an outage; set space_heating.heat_kw."
        )
    if any(home.ev.present and home.ev.discharge_kw and not home.ev.is_economic for home in run.homes):
        yield 'A car that charges on arrival gives no power back; set ev.operation = "economic" for that.'


def _doubts_about_shared_equipment(run: Run) -> Iterator[str]:
    for meter, name in enumerate(run.study.shared, ownership_of(run).first_shared):
        pv, battery = run.homes[meter].pv, run.homes[meter].battery
        if battery.present and not battery.is_economic:
            yield (
                f"The shared plant {name!r} has no load, so a battery for self-consumption there gives "
                f'nothing back except in an outage; set shared.{name}.battery.operation = "economic".'
            )
        if pv.present and not pv.is_economic and tariffs_of(run).export_price.lowest[meter] < 0:
            yield (
                f"The shared plant {name!r} pays to export when the price is below zero, and the saving "
                f'holds what curtailing would also avoid; set shared.{name}.pv.operation = "economic".'
            )
        if (pv.present or battery.present) and not len(graph_of(run).partners(meter)[0]):
            yield (
                f"The shared plant {name!r} has no partner on the trading graph, so it deals with the grid "
                "alone; name it in market.groups or market.edges."
            )


def _doubts_about_plans(run: Run) -> Iterator[str]:
    """Where `economic` stores that draw power are known to stay short of the least cost."""
    stores = [device for device in devices_of(run) if device.economic.any()]
    planning = [run.homes[home] for each in stores for home in each.homes[each.economic & each.may_draw()]]
    if run.study.feeder.enforce_limits and not all(map(run.study.foresees, planning)):
        yield (
            "Without perfect forecasts, economic stores keep room only for a cap that they have already met, "
            "so both cases can curtail more than they must. Check the saving with --optimum."
        )
    if planning and tariffs_of(run).bill.shared_charge(MEAN).min() + run.study.market.fee < 0:
        yield (
            "The incentive on shared power falls on every kWh traded, so economic stores can earn it by "
            "passing grid power to each other. Real incentives mostly pay only for renewable power, so the "
            "saving may be far too high."
        )
    if planning and tariffs_of(run).differ and not tariffs_of(run).bill.tiers[IMPORTED]:
        yield (
            "Homes have different tariffs, so an economic store can gain by buying at its own and selling to "
            "a neighbour. Its plan may find only part of that gain. Check the saving with --optimum."
        )


def prices_that_go_with_equipment(run: Run) -> list[str]:
    """Those of the tables `tariff` and `gas` in which the homes with equipment differ from those without."""
    equipped = equipped_homes(run)
    if equipped.all() or not equipped.any():
        return []

    def versions_of(table: str, chosen: Bools) -> set[str]:
        homes, _ = distinct([run.homes[home] for home in np.flatnonzero(chosen)])
        return {getattr(home, table).model_dump_json() for home in homes}

    return [each for each in ("tariff", "gas") if versions_of(each, equipped) != versions_of(each, ~equipped)]


def doubts_about_payback(run: Run) -> list[str]:
    """A run's payback keeps a home's prices when it takes away the equipment that they may come with."""
    baseline = run.study.appraisal.baseline
    if (baseline.tariff.stated() or baseline.gas.stated()) and equipped_homes(run).any():
        cause = "The study states prices for a home with no equipment, in appraisal.baseline."
    elif prices_that_go_with_equipment(run):
        cause = "Homes with equipment have other electricity or gas prices than homes without."
    else:
        return []
    return [
        f"{cause} This run's cost with no equipment, and any payback, keep each home's own prices, so they "
        "miss a tariff that comes with the equipment. `sofc-p2p appraise` simulates the homes without their "
        "equipment, at the prices in appraisal.baseline."
    ]


def doubts_about_hot_water(homes: list[HomeSettings], files: SeriesFiles) -> list[str]:
    """A file's litres are counted at `tap_c`, so a header that gives another temperature means other heat."""
    for water in (home.hot_water for home in homes):
        if water.file is None:
            continue
        file = series_file(water.file, water.column)
        stated_c = files.water_c.get(file)
        if stated_c and all(abs(each - water.tap_c) > _SAME_TEMPERATURE_K for each in stated_c):
            return [
                f"{file.path} gives litres at {max(stated_c):.3g} °C, but they are counted at "
                f"{water.tap_c:g} °C; set hot_water.tap_c to the file's temperature."
            ]
    return []
