"""What the homes met in a run and could not choose, read from its results file."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.devices import Description, Device
from sofc_p2p.grid.bill import Bill, during
from sofc_p2p.grid.items import GAS, IMPORTED, Monthly
from sofc_p2p.optimum.monthly_terms import MonthlyTerms
from sofc_p2p.optimum.plant import Plant
from sofc_p2p.results.analysis.itemised import billed_again
from sofc_p2p.results.analysis.recorded_account import list_prices
from sofc_p2p.results.store.schema import OUTSIDE_STORAGE
from sofc_p2p.results.store.stored import StoredRun

_ROUNDING_KW = 1e-6


@dataclass(frozen=True)
class Conditions:
    """Each field has the shape (step, home)."""

    net_kw: Floats
    """The load that the run served, less generation and outside storage."""
    outage: Bools
    import_price: Floats
    export_price: Floats
    shared_charge: Floats
    gas_price: Floats
    """The prices hold charges and VAT, and any tier that is priced as the run met it."""
    other_gas_mj: Floats
    """What a script's appliances burnt, which no schedule changes."""
    outflow_cap_kw: Floats
    inflow_cap_kw: Floats
    curtailable_kw: Floats
    """The generation that may be curtailed for the export price."""

    def of(self, homes: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[:, homes] for field in fields(self)))


class Recording:
    """One case of a results file. `devices` are the built-in ones that its settings give."""

    def __init__(
        self, run: StoredRun, case: str, devices: Sequence[Device], bill: Bill, whole_months: bool
    ) -> None:
        self._run, self._case, self._bill = run, case, bill
        has_monthly_items = any(isinstance(item, Monthly) for item in bill.items)
        month_ends = billed_again(run, case)[0].month_ends if has_monthly_items else {}
        self.monthly = MonthlyTerms(bill, month_ends, whole_months)
        self._storing = [device for device in devices if device.records().power == OUTSIDE_STORAGE]
        self._may_curtail = np.array([home.pv.is_economic for home in run.home_settings])
        self.has_outside_storage = self.has_unmet_needs = False
        """In the steps read so far."""
        sizes = {
            name: device.for_all_homes(size) for device in devices for name, size in device.sizes().items()
        }
        for name in dict.fromkeys(name for records in run.devices for name in records.sizes):
            if not np.allclose(np.nan_to_num(run.by_home(case, name)), sizes.get(name, 0.0)):
                raise InputError(
                    f"the {name} recorded in {run.path} is not that of its settings, so the least cost "
                    "would be of other homes; give every simulator the same study"
                )

    def described(self, plant: Plant, first: int, last: int) -> Description:
        """A kind's description in these steps, with the draws that its stores really met.

        No schedule is held to a need that the run left unmet, or its cost would be that of another service.
        """
        steps, records = range(first, last), plant.records
        described = plant.described(steps)

        def read(name: str) -> Floats:
            return self._read(name, first, last, None)[:, plant.homes]

        if records.draw:
            described = described.with_draw(read(records.draw))
        if records.unmet not in records.datasets:
            return described
        store, unmet = described.store, read(records.unmet)
        self.has_unmet_needs |= bool(unmet.any())
        draw = store.draw - plant.missed_draw(steps, unmet)
        lowest = np.minimum(store.lowest, read(records.level))
        return replace(described, store=replace(store, draw=draw, lowest=lowest))

    def total(self, name: str) -> float:
        return float(sum(block[name].sum() for _, block in self._run.blocks(self._case, [name])))

    def between(self, first: int, last: int) -> Conditions:
        def read(name: str, otherwise: Floats | float | None = None) -> Floats:
            return self._read(name, first, last, otherwise)

        def price(name: str) -> Floats:
            return read(f"{name}_by_step", self._run.by_home(self._case, name))

        def cap_kw(name: str) -> Floats:
            return np.nan_to_num(read(name, np.inf), nan=np.inf, posinf=np.inf)

        outside_kw = read(OUTSIDE_STORAGE, 0.0) - self._own_storage_kw(first, last)
        outside_kw[np.abs(outside_kw) < _ROUNDING_KW] = 0.0
        self.has_outside_storage |= bool(outside_kw.any())
        generation_kw, export_price = read("generation_kw"), price("export_price")
        run, bill, span = self._run, self._bill, slice(first, last)
        recorded = {
            "import_price": read("import_price"),
            "export_price": export_price,
            "gas_price": price("gas_price"),
        }
        listed = list_prices(run, bill, span, recorded)
        import_price, gas_price = (
            bill.unit_price(flow, listed[flow], during(span))
            + self.monthly.surcharge(flow, range(first, last))
            for flow in (IMPORTED, GAS)
        )
        return Conditions(
            net_kw=read("demand_kw") - read("unserved_kw") - generation_kw - outside_kw,
            outage=read("outage") > 0,
            import_price=import_price,
            export_price=export_price,
            curtailable_kw=generation_kw * (self._may_curtail & (export_price < 0)),
            gas_price=gas_price,
            shared_charge=np.broadcast_to(bill.shared_charge(during(span)), gas_price.shape),
            other_gas_mj=np.nan_to_num(read("other_gas_mj", 0.0)),
            outflow_cap_kw=cap_kw("outflow_cap_kw"),
            # The run let a device's need pass the cap, so no schedule is held to less than the run took.
            inflow_cap_kw=np.maximum(cap_kw("inflow_cap_kw"), read("grid_kw", 0.0) + read("p2p_kw", 0.0)),
        )

    def _own_storage_kw(self, first: int, last: int) -> Floats:
        """The study's own part of the power that outside storage is recorded with. Its level tells that."""
        own_kw = np.zeros((last - first, len(self._run.homes)))
        for device in self._storing:
            level = self._read(device.records().level, max(first - 1, 0), last, 0.0)[:, device.homes]
            level = level if first else np.vstack([device.start_level, level])
            own_kw[:, device.homes] += device.output_between(level[:-1], level[1:])
        return own_kw

    def _read(self, name: str, first: int, last: int, otherwise: Floats | float | None) -> Floats:
        run, values = self._run, np.asarray(np.nan if otherwise is None else otherwise)
        if run.has(self._case, name):
            with run.opened() as file:
                values = file[self._case][name][first:last].astype(float).reshape(last - first, -1)
        if np.isnan(values).any() and not name.endswith(("_cap_kw", "other_gas_mj")):
            raise InputError(
                f"{run.path} lacks {name.removesuffix('_by_step')}, which the least cost needs; "
                "make the file with run_study or `sofc-p2p run`"
            )
        return np.broadcast_to(values, (last - first, len(run.homes)))
