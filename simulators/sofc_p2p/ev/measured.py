"""Measured sessions: from the rows of a file to what each car does within the run."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError
from sofc_p2p.ev.stays import Stays, one_after_another
from sofc_p2p.ev.users import assign_users
from sofc_p2p.readers.readings import count, listing
from sofc_p2p.readers.sessions.load_sessions import load_sessions
from sofc_p2p.readers.times.zones import show
from sofc_p2p.settings.home.ev import EvSettings
from sofc_p2p.settings.session_file import SessionFile

_RULES = {
    "no user": "with no user. Such a session is left out; fill in the user to count it.",
    "duplicate": "with the same times and energy as another row. Such a session counts once.",
    "no energy": "with no energy. Such a session is left out, so the cars may draw too little; fill it in.",
    "no end": "with no end. Such a session lasts as long as its energy takes at ev.charger_kw.",
    "overlap": "that began before the same car had left. Such a session waits until then, and keeps its own "
    "departure unless its energy needs longer.",
    "repeated hour": "with a time in the hour that the clocks repeat. That is read as the first such time, "
    "unless the car would then leave before it came.",
    "undated end": "whose departure has no date. Such a session is taken to last less than a day.",
}
# Cars do not charge every day, and one user may be away for weeks.
_BEYOND_FILE_HOURS = 2 * 24
_BEYOND_USER_HOURS = 30 * 24


def measured_stays(
    file: SessionFile, settings: Sequence[EvSettings], names: Sequence[str], clock: Clock, steps: int
) -> tuple[list[Stays], list[str]]:
    """The sessions within the run of each of the cars that read one file, and warnings."""
    record = _Record(file, clock, steps)
    users, warnings = record.users_of(names, [each.sessions.user for each in settings if each.sessions])
    cars = [(user, each.charger_kw) for user, each in zip(users, settings, strict=True)]
    by_car = {car: record.stays_of(*car) for car in dict.fromkeys(cars)}
    stays = [by_car[car][0] for car in cars]
    idle = [name for name, own in zip(names, stays, strict=True) if not len(own.arrival_h)]
    if len(idle) == len(names):
        raise record.nothing_within_run(users)

    # A session that several cars share is still one row for the user to look at.
    faults: Counter[str] = Counter()
    for own_faults in {user: by_car[user, charger_kw][1] for user, charger_kw in cars}.values():
        faults.update(own_faults)
    if file.user_column:
        faults["no user"] = record.within_run("")
    warnings += [
        f"Within the run, {file.path} has {count(faults[fault], 'session')} {rule}"
        for fault, rule in _RULES.items()
        if faults[fault]
    ]
    if idle:
        warnings.append(
            f"{file.path} has no session within the run for {count(len(idle), 'car')} ({listing(idle)}). "
            "Such a car draws nothing."
        )
    if alike := sum(sharing for sharing in Counter(users).values() if sharing > 1):
        warnings.append(
            f"{alike:,} cars have the same sessions of {file.path} as another car, so they charge at the "
            "same moments and the peak is too high. Give each home its own user or file, or ev.kwh_per_year."
        )
    active = {name: user for name, user, own in zip(names, users, stays, strict=True) if len(own.arrival_h)}
    return stays, record.sessions.warnings + warnings + record.coverage_warnings(active)


class _Record:
    """A file's sessions, in hours since the start of the run."""

    def __init__(self, file: SessionFile, clock: Clock, steps: int) -> None:
        self.file, self.clock, self.run_hours = file, clock, steps * clock.step_hours
        self.sessions = load_sessions(file, clock.zone)
        times, start_seconds = self.sessions.times, clock.start.timestamp()
        self.written = Stays(
            (times.arrival - start_seconds) / 3600,
            (times.departure - start_seconds) / 3600,
            self.sessions.energy_kwh,
        )
        self.touches_run = self.written.touching(self.run_hours)

    def within_run(self, user: str) -> int:
        """The number of a user's sessions with an energy that touch the run, as the file writes them."""
        rows = self.sessions.rows_by_user.get(user, np.zeros(0, np.int64))
        return int((self.touches_run[rows] & ~np.isnan(self.written.energy_kwh[rows])).sum())

    def users_of(self, names: Sequence[str], stated: Sequence[str | None]) -> tuple[list[str], list[str]]:
        if not self.file.user_column:
            return [""] * len(names), []
        users = set(self.sessions.rows_by_user) - {""}
        if not users:
            raise InputError(
                f"{self.file.path} has no user in {self.file.user_column!r}; correct ev.sessions.user_column"
            )
        active = [user for user in users if self.within_run(user)]
        if not active and not any(stated):
            raise self.nothing_within_run(sorted(users))
        return assign_users(names, stated, users, active, str(self.file.path))

    def stays_of(self, user: str, charger_kw: float) -> tuple[Stays, dict[str, int]]:
        """A user's sessions within the run, and how many of them each rule was applied to."""
        sessions, rows = self.sessions, self.sessions.rows_by_user[user]
        is_duplicate, lacks_energy = sessions.is_duplicate[rows], np.isnan(sessions.energy_kwh[rows])
        kept = rows[~is_duplicate & ~lacks_energy]
        written = Stays(*(values[kept] for values in self.written))
        mended = one_after_another(written, charger_kw)
        within = mended.touching(self.run_hours)
        concerned = within | self.touches_run[kept]  # also those that had to wait until after the run
        faults = {
            "duplicate": is_duplicate & self.touches_run[rows],
            "no energy": lacks_energy & ~is_duplicate & self.touches_run[rows],
            "no end": np.isnan(written.departure_h) & concerned,
            "overlap": (mended.arrival_h > written.arrival_h) & concerned,
            "repeated hour": sessions.times.in_repeated_hour[kept] & concerned,
            "undated end": sessions.times.undated_end[kept] & concerned,
        }
        return mended.take(within), {fault: int(found.sum()) for fault, found in faults.items()}

    def nothing_within_run(self, users: Sequence[str]) -> InputError:
        whose = f" of {listing(users, 3)}" if self.file.user_column else ""
        rows = np.concatenate([self.sessions.rows_by_user[user] for user in set(users)])
        return InputError(
            f"{self.file.path} has no session{whose} within the run, {self._dates(0, self.run_hours)}. The "
            f"sessions{' of these users' if whose else ''} reach {self._dates(*self._span_h(rows))}; set "
            "start and days to a time that has some"
        )

    def coverage_warnings(self, user_by_home: dict[str, str]) -> list[str]:
        """Say where the run outlasts the measurements, since a car then draws nothing."""
        warnings = []
        first_h, last_h = self._span_h(np.arange(len(self.touches_run)))
        if max(first_h, self.run_hours - last_h) > _BEYOND_FILE_HOURS:
            warnings.append(
                f"The run lasts {self._dates(0, self.run_hours)}, but the sessions of {self.file.path} only "
                f"reach {self._dates(first_h, last_h)}. The cars draw nothing outside that time; change "
                "start or days."
            )
        partial = []
        for home, user in user_by_home.items():
            own_first_h, own_last_h = self._span_h(self.sessions.rows_by_user[user])
            if (
                max(own_first_h - max(first_h, 0), min(last_h, self.run_hours) - own_last_h)
                > _BEYOND_USER_HOURS
            ):
                partial.append(home)
        if partial:
            warnings.append(
                f"For {count(len(partial), 'car')} ({listing(partial)}), the user's sessions in "
                f"{self.file.path} begin over {_BEYOND_USER_HOURS // 24} days into the run, or stop that "
                "long before its end. Such a car draws nothing in that time."
            )
        return warnings

    def _span_h(self, rows: Ints) -> tuple[float, float]:
        arrival_h = self.written.arrival_h[rows]
        return arrival_h.min(), np.fmax(arrival_h, self.written.departure_h[rows]).max()

    def _dates(self, from_h: float, to_h: float) -> str:
        start_seconds, zone = self.clock.start.timestamp(), self.clock.zone
        first, last = (show(round(start_seconds + 3600 * hours), zone) for hours in (from_h, to_h))
        return f"from {first} to {last}"
