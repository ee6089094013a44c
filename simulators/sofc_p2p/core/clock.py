"""From step numbers to instants and local times."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

from sofc_p2p.core.errors import nearest

MINUTES_PER_DAY = 1440


def to_utc(moment: datetime, zone: ZoneInfo) -> datetime:
    """The instant that `moment` names, reading it as local time if it has no offset."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


def zone_remedy(name: str) -> str:
    """For a name that is no time zone. Abbreviations are never offered, as like ones lie hours apart."""
    zones = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/"))
    by_spelling = {zone.rpartition("/")[2]: zone for zone in zones if not name.isupper()}
    by_spelling |= {zone: zone for zone in (*zones, "UTC")}
    near = nearest(name, by_spelling) if len(name) > 4 or name.upper() == "UTC" else None
    return f"did you mean {by_spelling[near]!r}?" if near else "name a place, as Asia/Tokyo or Europe/Berlin"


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
