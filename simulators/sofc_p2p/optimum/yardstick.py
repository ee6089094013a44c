"""Working out the least cost of both cases of a results file."""

from collections.abc import Sequence
from os import PathLike

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.progress_bar import progress_bar
from sofc_p2p.devices.inputs import inputs_of
from sofc_p2p.devices.registry import built_in_devices, devices_of
from sofc_p2p.grid.bill import Bill
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.optimum.conditions import Recording
from sofc_p2p.optimum.dispatch import Dispatch
from sofc_p2p.optimum.monthly_terms import notes_on_the_bill, ties_a_month_together
from sofc_p2p.optimum.plant import Group, Plant, groups_of
from sofc_p2p.optimum.result import LeastCost, store
from sofc_p2p.optimum.scope import check_modelled, notes_on_settings
from sofc_p2p.optimum.windows import Windows
from sofc_p2p.results.analysis.partners import Partners, partners_in, partners_of
from sofc_p2p.results.analysis.recorded_account import bill_of
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.inputs import read_inputs
from sofc_p2p.results.store.schema import CASES, WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words
from sofc_p2p.settings.run import Run

_ROUNDING_KWH = 1e-5
_MOST_SEARCHED_HOME_STEPS = 300
_WIDEST_GAP = 0.02  # of the cost; beyond it, the figure would rest on imports that are exported at once


def least_cost(
    results: Results | str | PathLike[str], *, save: bool = False, progress: bool | None = None
) -> LeastCost:
    """The least cost of a run's two cases with perfect foresight, from its results file alone.

    With `save`, it is noted in the file, where the summary and the report find it; open the file again
    afterwards. By default the progress bar shows only on a terminal.
    """
    yardstick = Yardstick(results.path if isinstance(results, Results) else results, progress)
    result = yardstick.both_cases()
    if save:
        store(result, yardstick.run)
    return result


def check_solvable(run: Run) -> None:
    """Refuse before its run a study whose least cost would be refused after it."""
    check_modelled(run.study)
    plants = [Plant.of_device(device) for device in devices_of(run)]
    groups = groups_of(plants, partners_in(run.study.market, run.names), _first_days(run))
    _windows(groups, run, tariffs_of(run).bill)


def _windows(groups: Sequence[Group], run: Run, bill: Bill) -> Windows:
    months = [month.steps for month in bill.months] if ties_a_month_together(bill) else []
    return Windows.for_groups(groups, run.steps, run.clock.step_minutes, months)


def _first_days(run: Run) -> range:
    return range(min(run.steps, 2 * run.steps_per_day))


class Yardstick:
    """One results file, checked and ready to solve."""

    def __init__(self, path: str | PathLike[str], progress: bool | None = None) -> None:
        self.run = run = StoredRun(path, partial=False)
        if run.cases != CASES:
            raise InputError(
                f"{run.path} has only the case {case_words(run.cases[0])}, and the least cost needs both; "
                "make the file with run_study or `sofc-p2p run`"
            )
        study = run.read_study()
        settings = Run(study, run.homes, run.clock, run.steps)
        with run.opened() as file:
            inputs_of(settings).update(read_inputs(file))
        homes, devices = settings.homes, built_in_devices(settings)
        check_modelled(study)
        self._plants = [Plant.of_device(device) for device in devices]
        self._plants += [Plant.of_file(run, each) for each in run.own_devices]
        if (partners := partners_of(run)) is None:
            raise InputError(f"{run.path} does not say who could trade with whom; run the study again")
        alone = Partners(list(np.arange(len(homes))[:, None]))
        self._groups = {
            case: groups_of(self._plants, each, _first_days(settings))
            for case, each in ((WITHOUT_P2P, alone), (WITH_P2P, partners))
        }
        # The same for both cases, so that their difference is not one of foresight.
        bill = bill_of(run)
        assert bill is not None  # its settings were read above
        self._windows = _windows(self._groups[WITH_P2P], settings, bill)
        whole_months = self._windows.hold_whole_months
        self._recordings = {case: Recording(run, case, devices, bill, whole_months) for case in CASES}
        self._fee, self._progress = study.market.fee, progress
        self._notes = notes_on_settings(study, homes, run.has(WITH_P2P, "gas_price_by_step"))
        self._notes += notes_on_the_bill(bill, whole_months)

    def both_cases(self) -> LeastCost:
        without, with_p2p = (self.cost(case) for case in CASES)
        return LeastCost(
            without,
            with_p2p,
            self._recordings[WITHOUT_P2P].total("cost"),
            self._recordings[WITH_P2P].total("cost"),
            currency=self.run.currency,
            windowed=self._windows.overlap,
            notes=(*self._notes_on_the_run(), *self._notes),
        )

    def cost(self, case: str) -> float:
        run, groups, recording = self.run, self._groups[case], self._recordings[case]
        units = [group.units for group in groups]
        hours, search = run.clock.step_hours, run.steps * len(run.homes) <= _MOST_SEARCHED_HOME_STEPS
        totals, export_beats_import = np.zeros(4), False
        title = f"least cost {case_words(case)}"
        with progress_bar(title, run.steps * len(run.homes), self._progress) as bar:
            for first, kept_until, last in self._windows:
                given, kept = recording.between(first, last), kept_until - first
                described = [recording.described(plant, first, last) for plant in self._plants]
                excesses = list(recording.monthly.excesses(range(first, last)))
                export_beats_import |= bool((given.export_price > given.import_price).any())
                for index, group in enumerate(groups):
                    own = given.of(group.homes), [excess.of(group.homes) for excess in excesses]
                    dispatch = Dispatch(group.pairs, units[index], described, *own, self._fee, hours)
                    best = dispatch.outcome(kept, search)
                    units[index] = best.units
                    totals += best.cost, best.gap, best.shortfall_kwh, best.unmet_kwh
                    bar.update(kept * len(group.homes))
        cost, gap, shortfall_kwh, unmet_kwh = totals.tolist()
        cost += recording.monthly.fixed_cost()
        if unmet_kwh > _ROUNDING_KWH:
            self._notes.append(
                f"No schedule {case_words(case)} meets all the needs of the devices. The one found leaves "
                f"out about {unmet_kwh:,.3g} kWh, on which no price is put."
            )
        if shortfall_kwh > _ROUNDING_KWH:
            self._notes.append(
                f"The schedule found {case_words(case)} serves {shortfall_kwh:,.3g} kWh less in outages than "
                "the run did, and is that much too cheap."
            )
        paid = recording.total("cost")
        gap = min(gap, max(paid - cost, 0.0))  # the run is such a schedule too
        if export_beats_import and gap > _WIDEST_GAP * max(abs(cost), abs(paid)):
            raise InputError(
                f"the least cost {case_words(case)} is only known to lie between {cost:,.2f} and "
                f"{cost + gap:,.2f}, since exports earn more than imports cost and no home may do both at "
                "once; run the study with an export price no higher than the import price"
            )
        if gap:
            self._notes.append(
                f"The least cost {case_words(case)} is a lower bound that may not be attainable. The best "
                f"schedule found in which no home passes power on costs {gap:,.2f} more."
            )
        return cost

    def _notes_on_the_run(self) -> list[str]:
        run, windows, notes = self.run, self._windows, []
        if windows.overlap:
            kept, seen = (steps * run.clock.step_hours / 24 for steps in (windows.kept, windows.look_ahead))
            length = "a calendar month" if windows.month_starts else f"{kept:g} days long"
            notes.append(f"Each window is {length}, and sees {seen:g} days more.")
        if self._recordings[WITH_P2P].total("outage"):
            without, with_p2p = (
                self._recordings[case].total("unserved_kw") * run.clock.step_hours for case in CASES
            )
            notes.append(
                "In outages each home is served what the run served it. That leaves out "
                f"{without:,.2f} kWh without P2P and {with_p2p:,.2f} kWh with it, on which no price is put."
            )
        if any(each.has_unmet_needs for each in self._recordings.values()):
            notes.append(
                "The devices' needs are met only as far as the run did in each case, so the same heat or "
                "charge is lacking. No price is put on that."
            )
        if any(each.has_outside_storage for each in self._recordings.values()):
            notes.append(
                "Storage from outside the study is left as it ran in each case, and is not optimised."
            )
        if run.has(WITH_P2P, "outflow_cap_kw"):
            notes.append("The feeder's caps are kept as each case recorded them; no flow is solved again.")
        elif run.has(WITH_P2P, "voltage_pu"):
            notes.append("The network is ignored, as the run enforced no limits.")
        if run.other_simulators:
            notes.append("What a script's simulators drew or generated is taken as each case recorded it.")
        return notes
