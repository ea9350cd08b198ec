"""Signals that a reader has loaded whole, as a recording or as a series."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.files.channels import BLOCK_VALUES, beats_first, check_rate, described, only_channel
from adapters.files.document import Document
from adapters.files.settings import FileSettings
from adapters.recording import WaveformRecording
from monitor.arrays import Floats
from monitor.feed import Channel, Gap, Samples


class HeldSignals(NamedTuple):
    channels: list[Channel]
    values: list[NDArray[Any]]
    origin: datetime | None = None
    restarts_s: tuple[float, ...] = ()
    """Where the recorder was stopped and started again."""

    def recording(self, document: Document, settings: FileSettings) -> WaveformRecording:
        wanted = beats_first(self.channels, settings, document.label)
        index, lead = next(iter(wanted.items()))
        check_rate(lead.rate_hz, settings, document.label)
        duration_s = len(self.values[index]) / lead.rate_hz
        return WaveformRecording(
            name=document.name,
            source=described(document.label, lead, f"channel {lead.label!r}"),
            origin=self.origin,
            channels=tuple(wanted.values()),
            duration_s=duration_s,
            decode=partial(self._decode, wanted, duration_s),
        )

    def series(self, document: Document, settings: FileSettings) -> Floats:
        index = only_channel([each.label for each in self.channels], settings, document.label)
        channel = self.channels[index]
        return self.values[index].astype(np.float64) * channel.scale + channel.offset

    def _decode(self, wanted: dict[int, Channel], duration_s: float) -> Iterator[Samples | Gap]:
        channels = tuple(wanted.values())
        block_s = BLOCK_VALUES / sum(each.rate_hz for each in channels)
        restarts_s = {time_s for time_s in self.restarts_s if 0 < time_s < duration_s}
        edges_s = sorted({*np.arange(0, duration_s, block_s).tolist(), *restarts_s, duration_s})
        for span_s in pairwise(edges_s):
            if span_s[0] in restarts_s:
                yield Gap("the recorder was stopped and started again")
            yield Samples(channels, tuple(self._block(index, *span_s) for index in wanted))

    def _block(self, index: int, begin_s: float, end_s: float) -> Floats:
        """A channel that ends early has no signal from there on."""
        rate_hz = self.channels[index].rate_hz
        begin, end = round(begin_s * rate_hz), round(end_s * rate_hz)
        block, held = np.full(end - begin, np.nan), self.values[index][begin:end]
        block[: len(held)] = held
        return block
