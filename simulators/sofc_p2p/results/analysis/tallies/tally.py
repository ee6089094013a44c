"""What all tallies share."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.results.analysis import device_flows
from sofc_p2p.results.store.stored import Block, StoredRun

if TYPE_CHECKING:
    from sofc_p2p.settings.study import HomeSettings

Totals = dict[str, Floats]
"""By name, one value for each home and then one for the community."""
RECORDED_DEMAND, RECORDED_GENERATION = "recorded demand", "recorded generation"
"""In a block of a run with loads or users' own devices, `demand_kw` and `generation_kw` without theirs."""


class Tally(Protocol):
    """Takes a case block by block, so that memory does not grow with the run."""

    series: tuple[str, ...]
    """The datasets that it needs. Each block also has what `whole_blocks` adds."""

    def add(self, span: slice, block: Block) -> None: ...

    def totals(self, earlier: Totals) -> Totals:
        """`earlier` holds the totals of the tallies before it."""


def priced_blocks(run: StoredRun, case: str, names: Iterable[str]) -> Iterator[tuple[slice, Block]]:
    """Blocks that also hold `import_price`, `export_price` and `gas_price` by step and home.

    They hold `other_gas_mj` too, which is zero wherever no script sent any.
    """
    means = {name: run.by_home(case, name) for name in ("export_price", "gas_price")}
    varying = [f"{name}_by_step" for name in means if run.has(case, f"{name}_by_step")]
    other_gas = ["other_gas_mj"] if run.has(case, "other_gas_mj") else []
    for span, block in run.blocks(case, (*names, "import_price", *varying, *other_gas)):
        recorded_mj = np.nan_to_num(block.get("other_gas_mj", 0.0))
        block["other_gas_mj"] = np.broadcast_to(recorded_mj, block["import_price"].shape)
        for name, mean in means.items():
            block[name] = np.broadcast_to(block.get(f"{name}_by_step", mean), block["import_price"].shape)
        yield span, block


def whole_blocks(run: StoredRun, case: str, names: Iterable[str]) -> Iterator[tuple[slice, Block]]:
    """Priced blocks in which `demand_kw` and `generation_kw` include those of loads and users' own devices.

    In a run with such devices, they also hold the sums of `device_flows`, and `other_gas_mj` includes the gas
    of users' loads.
    """
    devices = device_flows.DeviceFlows(run, case)
    if not devices.kinds:
        yield from priced_blocks(run, case, names)
        return
    for span, block in priced_blocks(run, case, (*names, *devices.series, "demand_kw", "generation_kw")):
        block |= devices.sums(block) | {RECORDED_GENERATION: block["generation_kw"]}
        block[RECORDED_DEMAND] = block["demand_kw"]
        block["demand_kw"] = block["demand_kw"] + block[device_flows.LOAD]
        block["generation_kw"] = block["generation_kw"] + block[device_flows.GENERATION]
        block["other_gas_mj"] = block["other_gas_mj"] + block[device_flows.LOAD_GAS]
        yield span, block


def setting(run: StoredRun, value_of: Callable[["HomeSettings"], float | None]) -> Floats:
    """One setting of each home; NaN where it is None or cannot be read."""
    if not run.home_settings:
        return np.full(len(run.homes), np.nan)
    return column(run.home_settings, value_of).astype(float)


def with_sum(by_home: Floats) -> Floats:
    """Add the community as a last column."""
    return np.concatenate([by_home, by_home.sum(axis=-1, keepdims=True)], axis=-1)


def of_community(run: StoredRun, values: dict[str, float]) -> Totals:
    """Totals that single homes do not have."""
    return {name: np.append(np.full(len(run.homes), np.nan), value) for name, value in values.items()}


def share_of(part: Floats, whole: Floats) -> Floats:
    """Zero where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole != 0)
