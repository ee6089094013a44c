"""The least costs of a run, as figures, as text and in its results file."""

import json
import os
import shutil
import stat
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

import h5py

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.safe_writing import replacing
from sofc_p2p.results.analysis.merit import LEAST_COST_ERROR
from sofc_p2p.results.analysis.wording import printable
from sofc_p2p.results.store.stored import StoredRun

_STORED = ("cost_without_p2p", "cost_with_p2p", "windowed", "notes")


@dataclass(frozen=True)
class LeastCost:
    """What the community would pay at best with perfect foresight, and what it paid in the run."""

    cost_without_p2p: float
    cost_with_p2p: float
    run_cost_without_p2p: float
    run_cost_with_p2p: float
    currency: str
    windowed: bool
    """Solved in overlapping windows, and so no strict bound."""
    notes: tuple[str, ...]
    """What was left out or assumed, in sentences."""

    @property
    def saving(self) -> float:
        """What trading saves if the homes do their best in both cases."""
        return self.cost_without_p2p - self.cost_with_p2p

    @property
    def run_saving(self) -> float:
        return self.run_cost_without_p2p - self.run_cost_with_p2p

    @property
    def share_reached(self) -> float | None:
        """`run_saving` over `saving`; None if that is near zero. Above 1, the run overstates it."""
        notable = self.saving > LEAST_COST_ERROR * abs(self.cost_without_p2p)
        return self.run_saving / self.saving if notable else None

    def as_dict(self) -> dict[str, Any]:
        derived = {name: getattr(self, name) for name in ("saving", "run_saving", "share_reached")}
        return asdict(self) | derived | {"notes": list(self.notes)}

    def summary(self) -> str:
        """The figures as text, at most 80 columns wide."""
        rows = {
            "The run": (self.run_cost_without_p2p, self.run_cost_with_p2p, self.run_saving),
            "Least, perfect foresight": (self.cost_without_p2p, self.cost_with_p2p, self.saving),
        }
        title = f"Cost, {printable(self.currency)}"
        lines = [f"{title:<26}{'without P2P':>16}{'with P2P':>16}{'saving':>16}"]
        lines += [
            f"{name:<26}" + "".join(f"{cost:z16,.2f}" for cost in costs) for name, costs in rows.items()
        ]
        sentences = [self._verdict()]
        if self.windowed:
            sentences.append("Solved in overlapping windows, these least costs are no strict bound.")
        wrapped = (textwrap.fill(each, 80) for each in (*sentences, *self.notes))
        return "\n".join([*lines, "", *wrapped])

    def _verdict(self) -> str:
        if (share := self.share_reached) is None:
            return "The possible saving is too near zero for a share of it to mean anything."
        if share >= 1.005:
            return (
                f"The run's saving is {share:,.0%} of the possible one. It overstates what trading is worth, "
                "as its homes could do better without P2P."
            )
        return f"The run reached {share:z,.0%} of the possible saving."


def store(result: LeastCost, run: StoredRun) -> None:
    """Note the result in the run's file. A copy is changed and then takes its place, so no crash harms it."""
    final, figures = run.path.resolve(), result.as_dict()
    try:
        if not (os.access(final, os.W_OK) and final.stat().st_mode & stat.S_IWUSR):
            raise InputError(f"{run.path} is read-only, so the least cost is not saved in it; use a copy")
        with replacing(final) as draft:
            shutil.copy(final, draft)
            with h5py.File(draft, "r+") as file:
                file.attrs["optimum"] = json.dumps({name: figures[name] for name in _STORED})
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            with run.opened():  # refuses if another run has taken the name meanwhile
                pass
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"the least cost is not saved in {run.path} ({reason}); use a copy in a folder with room to write"
        ) from None
