"""Reading a results file from Python. pandas is loaded only once a table is asked for."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.results.analysis.market_records import NO_PARTNERS
from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.notices import notices
from sofc_p2p.results.analysis.pricing_rules import Bills, bills_by_rule
from sofc_p2p.results.analysis.summary import Summary, summary
from sofc_p2p.results.analysis.wording import printable, scope
from sofc_p2p.results.store.schema import TRADE_COLUMNS, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun

if TYPE_CHECKING:
    from pandas import DataFrame, Series

    from sofc_p2p.settings.study import Study

When = str | date | datetime | None


def open_results(path: str | PathLike[str], *, partial: bool = False) -> "Results":
    """Open a results file. With `partial`, also the finished part of an interrupted run."""
    return Results(StoredRun(path, partial))


class Results:
    """A results file, from `open_results`. Each call reads only what it needs, and leaves the file closed.

    `case` is `"with_p2p"` or `"without_p2p"`. `start` and `end` are local times unless they have an offset,
    and select the steps that begin from `start` up to, but not at, `end`.
    """

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self.path: Path = run.path
        self.homes: tuple[str, ...] = run.households
        self.shared: tuple[str, ...] = run.shared
        self.cases: tuple[str, ...] = run.cases
        self.complete: bool = run.complete
        self.currency: str = run.currency
        self.step_hours: float = run.clock.step_hours
        self.versions: dict[str, str] = dict(run.versions)
        self.history_steps: tuple[int, ...] = run.history_steps

    def __repr__(self) -> str:
        return f"<Results {self.path}: {scope(self._run)}>"

    def _repr_html_(self) -> str:
        return Summary(f"{printable(str(self.path))}\n{self.summary()}")._repr_html_()

    @cached_property
    def _scores(self) -> Scores:
        return Scores(self._run)

    @cached_property
    def _bills(self) -> Bills:
        return bills_by_rule(self._run, self._scores)

    @cached_property
    def study(self) -> "Study":
        """The resolved settings of the run."""
        return self._run.study or self._run.read_study()

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to know before using the numbers, in sentences."""
        return notices(self._run, self._scores)

    def summary(self) -> str:
        """The comparison as text, at most 80 columns wide."""
        return summary(self._run, self._scores, self.warnings)

    def figures_of_merit(self) -> "DataFrame":
        """The community's figures: a row a figure, a column a case. NaN means not defined."""
        from sofc_p2p.results.analysis import frames

        return frames.community_figures(self._run, self._scores)

    def figures_by_home(self, case: str = WITH_P2P) -> "DataFrame":
        """Each home's figures: a row a home, a column a figure. NaN means not defined."""
        from sofc_p2p.results.analysis import frames

        return frames.home_figures(self._run, self._scores, self._known(case))

    def figures_of_shared(self, case: str = WITH_P2P) -> "DataFrame":
        """The same for the shared equipment. Its `cost` is its own bill, which its owners' costs include."""
        from sofc_p2p.results.analysis import frames

        return frames.shared_figures(self._run, self._scores, self._known(case))

    def figures_as_dict(self) -> dict[str, float]:
        """The community's figures as one row, with the same keys for every file.

        Those of the market and the saving keep their names; the others end in their case.
        """
        return self._scores.flat()

    def bill(self, case: str = WITH_P2P) -> "DataFrame":
        """Each home's cost, itemised: a row a home, and a column an item. A row sums to the home's cost.

        The columns are `imports`, `exports`, `gas`, `neighbours`, `market_fee`, `wear`, `vat`, the name of
        each charge, and with shared equipment `shared_equipment`. Income is negative, and
        `.attrs["paid_to"]` says who gets each item.
        """
        from sofc_p2p.results.analysis import frames

        return frames.bill(self._run, self._known(case))

    def bills_by_rule(self) -> "DataFrame":
        """Each home's whole cost without P2P, in the market, and under three pricing rules on the same flows.

        NaN means not defined, and `.attrs["not_defined"]` says why.
        """
        from sofc_p2p.results.analysis import frames

        self._known(WITH_P2P)
        return frames.bills(self._run, self._bills)

    def allocation(
        self, key: str, shares: "Mapping[str, float] | Series | None" = None, *, case: str | None = None
    ) -> "DataFrame":
        """The kWh of the community's surplus that each home receives in each step, by an allocation key.

        Under the key `"static"`, a home gets its fixed share of the surplus, as far as its deficit goes.
        `shares` gives those by name, and else they are equal. Under `"dynamic"`, the surplus is split in
        proportion to the deficits. The meters are those of `case`, by default the last of `cases`.
        """
        from sofc_p2p.results.analysis import frames

        return frames.allocation(self._run, self._known(case or self.cases[-1]), key, shares)

    def datasets(self, case: str = WITH_P2P) -> tuple[str, ...]:
        """The names that `table` takes. Other simulators' series begin with `recorded/`."""
        return self._run.datasets[self._known(case)]

    def table(
        self,
        name: str,
        case: str = WITH_P2P,
        *,
        homes: str | Sequence[str] | None = None,
        start: When = None,
        end: When = None,
    ) -> "DataFrame | Series":
        """One dataset by local time and home, or a Series if it has only one of them."""
        from sofc_p2p.results.analysis import frames

        if name not in (names := self.datasets(case)):
            others = [other for other in self.cases if self._run.has(other, name)]
            remedy = f"only {others[0]} has" if others else suggest(name, names)
            raise InputError(f"{self.path} has no dataset {name!r} in {case}; {remedy}")
        labels = [homes] if isinstance(homes, str) else homes
        return frames.dataset(self._run, case, name, self._span(case, start, end), labels)

    def trades(self, *, start: When = None, end: When = None) -> "DataFrame":
        """A row a trade: `time`, `step`, `seller`, `buyer`, `kw` and `price`."""
        from sofc_p2p.results.analysis import frames

        span = self._span(self._known(WITH_P2P), start, end)
        if self._run.is_external("market") and not self._run.has_trades:
            raise InputError(f"{self.path}: {NO_PARTNERS}")
        if not self._run.has_trades:
            raise InputError(f'{self.path} does not list its trades; run it with results.trades = "all"')
        blocks = list(self._run.trade_blocks(span))
        columns = {name: np.concatenate([block[name] for block in blocks]) for name in TRADE_COLUMNS}
        return frames.trades(self._run, columns)

    def pair_totals(self) -> "DataFrame":
        """A row for each `seller` and `buyer` that traded, with their `kwh` over the run."""
        from sofc_p2p.results.analysis import frames

        self._known(WITH_P2P)
        return frames.pair_totals(self._run)

    def history(self, step: int | None = None) -> "DataFrame":
        """The solver's iterations in one of `history_steps`; by default the one that took most."""
        from sofc_p2p.results.analysis import frames

        return frames.history(self._run, step)

    def to_csv(self, folder: str | PathLike[str], datasets: str | Sequence[str] | None = None) -> Path:
        """Write the figures of merit and all or some datasets, `trades` and `pairs` to a new folder."""
        from sofc_p2p.results.analysis.csv_export import export_csv

        run, folder = self._run, Path(folder).expanduser()
        names = [datasets] if isinstance(datasets, str) else datasets
        known = {name for case in self.cases for name in run.datasets[case]}
        known |= {"trades", "pairs"} if run.has_trades else {"pairs"} if run.has_pairs else set()
        if unknown := sorted(set(names or ()) - known):
            raise InputError(f"{self.path} has no dataset {unknown[0]!r}; {suggest(unknown[0], known)}")
        export_csv(run, self._scores, self.warnings, folder, names)
        return folder

    def _known(self, case: str) -> str:
        if case not in self.cases:
            raise InputError(f"{self.path} has no case {case!r}; it has {' and '.join(self.cases)}")
        return case

    def _span(self, case: str, start: When, end: When) -> slice:
        steps, clock = self._run.steps_by_case[case], self._run.clock
        first = 0 if start is None else max(math.ceil(clock.steps_until(_moment(start))), 0)
        last = steps if end is None else min(math.ceil(clock.steps_until(_moment(end))), steps)
        if first >= last:
            raise InputError(
                f"no step begins between start and end; the run goes from {clock.label(0)} to "
                f"{clock.label(steps)}, and end is not included"
            )
        return slice(first, last)


def _moment(when: str | date | datetime) -> datetime:
    if isinstance(when, date):
        return when if isinstance(when, datetime) else datetime.combine(when, time())
    try:
        return datetime.fromisoformat(when)
    except (TypeError, ValueError):
        raise InputError(f"{when!r} is not a time; write it as 2013-01-31 or 2013-01-31 18:00") from None
