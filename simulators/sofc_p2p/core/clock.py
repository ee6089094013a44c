"""From step numbers to instants and local times."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

MINUTES_PER_DAY = 1440


def to_utc(moment: datetime, zone: ZoneInfo) -> datetime:
    """The instant that `moment` names, reading it as local time if it has no offset."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


@dataclass(frozen=True)
class Clock:
    """Step 0 begins at `start` (UTC), and every step lasts `step_seconds`."""

    start: datetime
    step_seconds: int
    zone: ZoneInfo

    @property
    def step_hours(self) -> float:
        return self.step_seconds / 3600

    @property
    def step_minutes(self) -> int:
        return self.step_seconds // 60

    def utc(self, step: int) -> datetime:
        return self.start + timedelta(seconds=step * self.step_seconds)

    def local(self, step: int) -> datetime:
        return self.utc(step).astimezone(self.zone)

    def minute_of_day(self, step: int) -> int:
        local = self.local(step)
        return 60 * local.hour + local.minute

    def label(self, step: int) -> str:
        return f"{self.local(step):%Y-%m-%d %H:%M}"

    def steps_until(self, moment: datetime) -> float:
        return (to_utc(moment, self.zone) - self.start).total_seconds() / self.step_seconds

    def steps_in(self, days: float) -> int:
        """Whole days follow the local calendar, so one with a clock change has 46 or 50 half-hours."""
        origin = self.local(0) if float(days).is_integer() else self.start
        return round(self.steps_until(origin + timedelta(days=days)))
