"""Plays a recording as a live stream."""

from asyncio import sleep
from collections.abc import AsyncIterator

import numpy as np

from adapters.recording import Recording
from monitor.feed import Beats, Delivery, Opened, Source
from monitor.pace import Pace

# Fast replays gather their beats into batches; slow ones wake to notice a change of speed.
SHORTEST_SLEEP_S = 0.02
LONGEST_SLEEP_S = 0.1
MAX_BATCH = 500


class Replay(Source):
    """Beats up to `start_s` are delivered at once, and the rest when they are due."""

    def __init__(self, recording: Recording, pace: Pace, start_s: float | None = None) -> None:
        self.recording = recording
        self._pace = pace
        first_beat_s = float(recording.time_s[0] - recording.rr_ms[0] / 1000)
        pace.span_s = (first_beat_s, float(recording.time_s[-1]))
        self._start_s = first_beat_s if start_s is None else start_s

    async def __aiter__(self) -> AsyncIterator[Delivery]:
        recording, rewound = self.recording, self._pace.rewound.is_set()
        self._pace.rewound.clear()
        opened = Opened(
            source=recording.source,
            simulated=recording.simulated,
            origin=recording.origin,
            af_spans_s=recording.af_spans_s,
            pace=self._pace,
        )
        yield Delivery(recording.name, opened)
        if not rewound:
            self._pace.start_at(self._start_s)
        for item in recording.items():
            if self._pace.rewound.is_set():
                return
            if isinstance(item, Beats):
                async for beats in self._when_due(item):
                    yield Delivery(recording.name, beats)
            else:
                yield Delivery(recording.name, item)

    async def _when_due(self, beats: Beats) -> AsyncIterator[Beats]:
        pace, time_s, begin = self._pace, beats.time_s, 0
        assert time_s is not None
        pace.next_beat_s = float(time_s[0])
        while begin < len(time_s) and not pace.rewound.is_set():
            if (wait_s := pace.wait_s()) > 0:
                await sleep(min(max(wait_s, SHORTEST_SLEEP_S), LONGEST_SLEEP_S))
                continue
            end = min(int(np.searchsorted(time_s, pace.position_s, "right")), begin + MAX_BATCH)
            pace.next_beat_s = float(time_s[min(end, len(time_s) - 1)])
            yield Beats(beats.rr_ms[begin:end], time_s[begin:end])
            begin = end
