"""The progress bar that all long work shows."""

from tqdm import tqdm

_QUIET_SECONDS = 2.0  # short work shows no bar


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's own thread would outlive the work


def progress_bar(title: str, total: int, shown: bool | None) -> tqdm:
    """On standard error. With `shown` None, it appears only on a terminal."""
    return _Bar(
        total=total,
        desc=title,
        delay=_QUIET_SECONDS,
        leave=False,
        disable=None if shown is None else not shown,
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
    )
