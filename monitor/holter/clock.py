"""A recording's own time: in words, and by the clock where its origin is known."""

from datetime import UTC, datetime, timedelta

import numpy as np

from monitor.arrays import Floats
from monitor.wording import clock

DAY_S = 86_400


class Clock:
    """Stream time in words: clock time where the origin is known, and else elapsed time.

    As on the pages, UTC is shown in the local zone, and any other offset as it is.
    """

    def __init__(self, origin: datetime | None, end_s: float) -> None:
        is_sane = origin is not None and origin.year > 1970 and origin.year + end_s / 3e7 < 3000
        self._origin = origin if is_sane else None
        self._end_s = end_s
        self.is_known = is_sane

    def __call__(self, time_s: float) -> str:
        if not self.is_known:
            return clock(time_s)
        has_days = self._end_s > DAY_S
        return self._moment(time_s).strftime("%d %b %H:%M:%S" if has_days else "%H:%M:%S")

    def in_full(self, start_s: float, end_s: float) -> str:
        start, end = self._moment(start_s), self._moment(end_s)
        zone = f" {end.tzname()}" if end.tzinfo else ", by the recorder's clock"
        other_zone = f" {start.tzname()}" * (start.tzname() != end.tzname())
        return f"From {start:%Y-%m-%d %H:%M:%S}{other_zone} to {end:%Y-%m-%d %H:%M:%S}{zone}."

    def past_midnight_s(self) -> float:
        """How far into its day second 0 is."""
        if not self.is_known:
            return 0.0
        moment = self._moment(0)
        return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()

    def daily_s(self, from_hour: float, to_hour: float) -> Floats:
        """Rows of start and end: that part of every day of the recording. It may span midnight."""
        assert self._origin
        origin, zone = self._origin, self._origin.tzinfo
        midnight = self._moment(0).replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)

        def time_s(day: int, hour: float) -> float:
            shown = midnight + timedelta(days=day, hours=hour)
            moment = shown.astimezone() if zone == UTC else shown.replace(tzinfo=zone)
            return (moment - origin).total_seconds()

        days = range(-1, int(self._end_s // DAY_S) + 2)
        return np.array(
            [(time_s(day, from_hour), time_s(day + (to_hour < from_hour), to_hour)) for day in days]
        )

    def _moment(self, time_s: float) -> datetime:
        assert self._origin
        moment = self._origin + timedelta(seconds=time_s + 1e-5)
        return moment.astimezone() if moment.tzinfo == UTC else moment
