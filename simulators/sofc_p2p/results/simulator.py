"""The recorder as a mosaik simulator."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta

from sofc_p2p.core.errors import InputError, SimulationError
from sofc_p2p.core.variable import BY_TIME_AND_HOME
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.devices.registry import devices_of
from sofc_p2p.results.store.balances import can_be_checked, first_imbalance
from sofc_p2p.results.store.draft import Draft
from sofc_p2p.results.store.hdf5 import dataset_name
from sofc_p2p.results.store.schema import BUILT_IN_RECORDS, CASE_VARIABLES, CASES, WITH_P2P
from sofc_p2p.results.store.writer import CaseWriter
from sofc_p2p.settings.study_file import StudyLike

_ADDITIVE = {"battery_kw", "battery_kwh", "wear_cost", "boiler_gas_mj", "curtailed_kw", "price_curtailed_kw"}
_HOME_SERIES = {name for name, variable in CASE_VARIABLES.items() if variable.dims == BY_TIME_AND_HOME}


def _joined(records: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Where two simulators have a part in one series, as in `battery_kw`, it is their sum."""
    joined: dict[str, Any] = {}
    for record in records:
        if _ADDITIVE.isdisjoint(record):
            joined |= record
        else:
            both = joined.keys() & record.keys() & _ADDITIVE
            joined |= {**record, **{name: np.add(joined[name], record[name]) for name in both}}
    return joined


class RecorderSimulator(HomeSimulator):
    """Streams one case to HDF5. Both `Home` and `Community` take any attribute."""

    INPUTS = (
        Attribute("demand[kW]", "This and the like go to the dataset of that name, here `demand_kw`."),
        Attribute("any other", "Goes under `recorded/`, with a column for each home."),
    )

    _writer: CaseWriter | None = None
    _draft: Draft | None = None

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        study: StudyLike = None,
        out: str | None = None,
        case: str = WITH_P2P,
        into_draft: bool = False,
        demand_summary: str = "",
        warnings: Sequence[str] = (),
        **options: Any,
    ) -> Meta:
        """With `into_draft`, `out` is a file that the caller has begun and will publish."""
        meta = super().init(sid, time_resolution, study, **options)
        for model in meta["models"].values():
            model["attrs"], model["any_inputs"] = [], True
        out = out or self.study.results.out
        if out is None:
            raise InputError(f'{sid} needs a file to write; start it with out="results/run.h5"')
        if case not in CASES:
            raise InputError(f"{sid}: there is no case {case!r}; use {' or '.join(CASES)}")
        self._case, self._demand_summary, self._warnings = case, demand_summary, warnings
        self._draft = None if into_draft else Draft.reserve(out)
        self._path = self._draft.path if self._draft else Path(out)
        return meta

    def prepare(self) -> None:
        if self._draft:
            self._draft.begin(self.run, self._demand_summary, self._warnings, cases=1)
        # With no market connected there is nothing to list, and an empty list would say that nothing traded.
        record = _joined(self.received_for_all("record").values())
        has_pairs = "converged" in record or ("price" in record and self.study.market.settlement == "netted")
        list_trades = has_pairs and self.study.results.trades != "none"
        # Other simulators' storage shares a built-in kind's dataset, even where no home has that kind.
        in_the_run = {device.name: device.records() for device in devices_of(self.run)}
        self._devices = [
            *(in_the_run | {each.name: each for each in BUILT_IN_RECORDS if each.power in record}).values()
        ]
        # A script's own car or heat pump is no device of ours, whatever its attributes are called.
        absent = (each for each in BUILT_IN_RECORDS if each.is_load and each.name not in in_the_run)
        self._home_series = _HOME_SERIES.difference(*(each.datasets for each in absent))
        check = self._check_balances if can_be_checked(record, self._devices) else None
        self._writer = CaseWriter(self._path, self._case, list_trades, check)

    def _check_balances(self, first_step: int, block: Mapping[str, np.ndarray]) -> None:
        if found := first_imbalance(block, self.homes, self._devices):
            row, problem = found
            case, step = self._case.replace("_p2p", " P2P"), first_step + row
            raise SimulationError(f"{case}, in step {step} ({self.clock.label(step)}), {problem}")

    def advance(self, step: int) -> None:
        writer = self._writer
        assert writer is not None
        for attr, by_source in self._inputs.get("Community", {}).items():
            if attr == "record":
                writer.add(_joined(by_source.values()))
            else:
                writer.add_foreign(attr, self._numbers(attr, by_source))
        home_attrs = {
            attr: None for eid, inputs in self._inputs.items() if eid != "Community" for attr in inputs
        }
        for attr in home_attrs:
            if dataset_name(attr) in self._home_series:
                writer.add({dataset_name(attr): self.summed(attr, default=np.nan)})
            else:
                sent = zip(self.homes, self.received(attr), strict=True)
                writer.add_foreign(
                    attr, {home: sum(self._numbers(attr, v).values()) for home, v in sent if v}
                )
        writer.end_step()

        # mosaik may kill a remote simulator before `finalize`, so the last step finishes the file.
        if step == self.steps - 1:
            writer.flush()
            if self._draft:
                self._draft.publish([self._case])
                self._draft = None

    def _numbers(self, attr: str, by_source: Mapping[str, Any]) -> dict[str, float]:
        for source, value in by_source.items():
            if not (value is None or isinstance(value, Real | np.bool_)):
                raise InputError(
                    f"{self.sid}: {attr} of {source} is {value!r:.40}; only numbers can be recorded"
                )
        return {source: np.nan if value is None else float(value) for source, value in by_source.items()}

    def finalize(self) -> None:
        # Steps are left only if the run has failed or was stopped, and its own reason must not be hidden.
        with suppress(SimulationError):
            if self._writer:
                self._writer.flush()
        if self._draft:
            self._draft.clean_up()
