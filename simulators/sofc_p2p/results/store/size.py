"""How large a run may be."""

import shutil
from pathlib import Path

from sofc_p2p.core.errors import InputError

MOST_HOME_STEPS = 10_000_000_000  # twice 10,000 homes for a year of minutes
_BYTES_PER_HOME_STEP = 20  # of one case; at the low end, so that a run that fits is not refused
_BYTES_PER_STEP = 16
_REMEDY = "use fewer homes, fewer days or longer steps"


def check_run_size(homes: int, steps: int) -> None:
    if homes * steps > MOST_HOME_STEPS:
        raise InputError(
            f"{homes:,} homes times {steps:,} steps is past the limit of {MOST_HOME_STEPS:,}; {_REMEDY}"
        )


def check_free_disk(final: Path, homes: int, steps: int, cases: int) -> None:
    needed = cases * steps * (homes * _BYTES_PER_HOME_STEP + _BYTES_PER_STEP)
    disk = shutil.disk_usage(final.parent)
    if disk.total and needed > disk.free:  # some network drives report no size at all
        raise InputError(
            f"{final} would take about {needed / 1e6:,.1f} MB or more, and its disk has "
            f"{disk.free / 1e6:,.1f} MB free; make room, choose another output path, or {_REMEDY}"
        )
