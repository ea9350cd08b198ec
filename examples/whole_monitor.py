"""Plays an ECG into a monitor that follows a measure of our own, and has a rule of our own.

    python examples/whole_monitor.py DATA/mitdb/201.dat own.db [SPEED]
    rrwatch report own.db

SPEED is a multiple of real time. Open the address that it prints to watch.
"""

import asyncio
import sys
from collections.abc import AsyncIterator
from typing import Any

import rrwatch


def spread(rr_ms: Any) -> float:
    """A measure: from the window's intervals, as a NumPy array, to one number."""
    return float(rr_ms.max() - rr_ms.min())


class LongRest(rrwatch.Rule):
    """A rule: on from an interval that is too long, until there has been none for a while."""

    kinds = {"long_rest": "Long rest"}

    class Settings(rrwatch.Rule.Settings, frozen=True):
        longest_ms: float = 1800.0
        calm_s: float = 60.0

    last_s = 0.0

    def update(self, beat: rrwatch.Heartbeat) -> None:
        if beat.trusted and beat.rr_ms > self.settings.longest_ms:
            self.last_s = beat.time_s
            self.raise_alert("long_rest", f"{beat.rr_ms:.0f} ms between beats")
        elif beat.time_s - self.last_s > self.settings.calm_s:
            self.clear_alert("long_rest", since_s=self.last_s)


async def tell(events: AsyncIterator[dict[str, Any]]) -> None:
    """An output: anything that reads the events."""
    async for event in events:
        if event["type"] == "alert":
            print(f"{event['time']:6.0f} s  {event['kind']} {event['state']}", flush=True)


async def main(path: str, store: str, speed: str = "60") -> None:
    record: Any = rrwatch.read(path)
    samples, rate_hz = record.samples(), record.channels[0].rate_hz
    second = round(rate_hz)
    async with rrwatch.Monitor(
        store=store, port=0, fresh=True, window=500, trends=[spread], rules=[LongRest]
    ) as monitor:
        print(monitor.url, flush=True)
        telling = asyncio.create_task(tell(monitor.events()))
        for start in range(0, len(samples), second):
            await monitor.push_waveform(record.name, samples[start : start + second], rate_hz)
            await asyncio.sleep(1 / float(speed))
    await telling


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
