"""What the homes met in a run and could not choose, read from its results file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.chp.stops import Stops
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.optimum.plant import ByHome, Plant, tanks_of
from sofc_p2p.results.store.stored import StoredRun
from sofc_p2p.settings.study import HomeSettings

_ROUNDING_KW = 1e-6


@dataclass(frozen=True)
class Conditions(ByHome):
    """Each field has the shape (step, home)."""

    net_kw: Floats
    """The load that the run served, less generation and outside storage."""
    draw_mj: Floats
    tank_mj: Floats
    running: Bools
    outage: Bools
    import_price: Floats
    export_price: Floats
    gas_price: Floats
    outflow_cap_kw: Floats
    inflow_cap_kw: Floats


class Recording:
    """One case of a results file."""

    def __init__(
        self, run: StoredRun, case: str, homes: Sequence[HomeSettings], plant: Plant, seed: int
    ) -> None:
        self._run, self._case, self._plant = run, case, plant
        self._stops = Stops([home.fuel_cell for home in homes], run.homes, run.clock, seed)
        self._tanks = tanks_of(homes, run.clock)
        self.has_outside_storage = False
        """In the steps read so far."""
        for name, size in (("rated_kw", plant.rated_kw), ("battery_capacity_kwh", plant.capacity_kwh)):
            if not np.allclose(np.nan_to_num(run.by_home(case, name)), size):
                raise InputError(
                    f"the {name} recorded in {run.path} is not that of its settings, so the least cost "
                    "would be of other homes; give every simulator the same study"
                )

    def total(self, name: str) -> float:
        return float(sum(block[name].sum() for _, block in self._run.blocks(self._case, [name])))

    def between(self, first: int, last: int) -> Conditions:
        def read(name: str, otherwise: Floats | float | None = None) -> Floats:
            return self._read(name, first, last, otherwise)

        def price(name: str) -> Floats:
            return read(f"{name}_by_step", self._run.by_home(self._case, name))

        def cap_kw(name: str) -> Floats:
            return np.nan_to_num(read(name, np.inf), nan=np.inf, posinf=np.inf)

        outside_kw = read("battery_kw", 0.0) - self._own_battery_kw(first, last)
        outside_kw[np.abs(outside_kw) < _ROUNDING_KW] = 0.0
        self.has_outside_storage |= bool(outside_kw.any())
        return Conditions(
            net_kw=read("demand_kw") - read("unserved_kw") - read("generation_kw") - outside_kw,
            draw_mj=read("heat_demand_mj"),
            tank_mj=np.array([self._tanks.capacity_mj(step) for step in range(first, last)]),
            running=self._stops.running_between(first, last),
            outage=read("outage") > 0,
            import_price=read("import_price"),
            export_price=price("export_price"),
            gas_price=price("gas_price"),
            outflow_cap_kw=cap_kw("outflow_cap_kw"),
            inflow_cap_kw=cap_kw("inflow_cap_kw"),
        )

    def _own_battery_kw(self, first: int, last: int) -> Floats:
        """`battery_kw` includes outside storage, but `battery_kwh` does not."""
        before_kwh = self._read("battery_kwh", first - 1, first, 0.0) if first else 0.0
        stored_kwh, plant = self._read("battery_kwh", first, last, 0.0), self._plant
        drawn_kw = -np.diff(stored_kwh, axis=0, prepend=before_kwh) / self._run.clock.step_hours
        return np.where(
            drawn_kw > 0, drawn_kw * plant.discharge_efficiency, drawn_kw / plant.charge_efficiency
        )

    def _read(self, name: str, first: int, last: int, otherwise: Floats | float | None) -> Floats:
        run, values = self._run, np.asarray(np.nan if otherwise is None else otherwise)
        if run.has(self._case, name):
            with run.opened() as file:
                values = file[self._case][name][first:last].astype(float).reshape(last - first, -1)
        if np.isnan(values).any() and not name.endswith("_cap_kw"):
            raise InputError(
                f"{run.path} lacks {name.removesuffix('_by_step')}, which the least cost needs; "
                "make the file with run_study or `sofc-p2p run`"
            )
        return np.broadcast_to(values, (last - first, len(run.homes)))
