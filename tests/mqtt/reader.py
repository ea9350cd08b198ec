"""Stands in for the monitor, in tests of the source."""

import asyncio
import json
from collections import defaultdict
from contextlib import aclosing, asynccontextmanager

from adapters.settings import SourceSettings
from adapters.sources import open_source
from monitor.feed import Beats, Message
from tests.support import PATIENCE_S


class Reader:
    def __init__(self, source, deliveries):
        self.source, self._deliveries = source, deliveries
        self.items, self.states = defaultdict(list), {}

    async def next(self, acknowledge=True):
        async with asyncio.timeout(PATIENCE_S):
            stream, item = await anext(self._deliveries)
        if isinstance(item, Message):
            self.items[stream] += item.items
            self.states[stream] = json.loads(json.dumps(item.resume_state, allow_nan=False))
            if acknowledge:
                item.acknowledge()
        else:
            self.items[stream].append(item)
        return item

    async def messages(self, count, acknowledge=True):
        messages = []
        while len(messages) < count:
            if isinstance(item := await self.next(acknowledge), Message):
                messages.append(item)
        return messages

    async def until(self, condition):
        while not condition():
            await self.next()

    def of_kind(self, stream, kind):
        return [item for item in self.items[stream] if isinstance(item, kind)]

    def rr_ms(self, stream):
        return [value for beats in self.of_kind(stream, Beats) for value in beats.rr_ms]

    @property
    def rejected(self):
        return self.source.health().rejected


@asynccontextmanager
async def reading(url, states=None):
    source = open_source(url, SourceSettings())
    source.resume(states or {})
    async with source, aclosing(aiter(source)) as deliveries:
        yield Reader(source, deliveries)


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


def numbered(seqs, base_ms=600):
    """Native payloads whose one interval shows their `seq`."""
    return [{"seq": seq, "rr_ms": [base_ms + seq]} for seq in seqs]
