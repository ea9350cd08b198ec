"""Runs the hub and its store in this process, on deliveries that a test writes out."""

import asyncio
import csv
import io
from contextlib import asynccontextmanager, contextmanager

import numpy as np

from adapters.export import export_csv
from monitor.events import to_dict
from monitor.feed import Batch, Beats, Delivery, Message, Opened, Source
from monitor.live.hub import Hub
from monitor.live.journal import Journal
from monitor.store.database import open_for_reading, open_for_writing
from monitor.store.reader import StoreReader
from rrwatch.config import load_config


class Acknowledged(Message):
    acknowledge: object = None


class Script(Source):
    def __init__(self, *items, stream="bed", live=True):
        self.deliveries = [Delivery(stream, item) for item in (Opened("script", live=live), *items)]
        self.states = None

    def resume(self, states):
        self.states = states

    async def batches(self):
        for delivery in self.deliveries:
            yield Batch([delivery], getattr(delivery.item, "acknowledge", None))


class Events(list):
    def send(self, events):
        self.extend(map(to_dict, events))


def message(rr_ms, acknowledge=lambda: None):
    return Acknowledged((Beats(np.array(rr_ms, float)),), {"kept": True}, acknowledge)


@asynccontextmanager
async def monitoring(path, retention_days=0, store=(), specs=(), **changes):
    store = {"path": str(path), "retention_days": retention_days, **dict(store)}
    config = load_config(store=store, **changes)
    with open_for_writing(path) as connection:
        hub = Hub(config, [events := Events()], Journal(connection, config.store), specs)
        hub.events = events
        task = asyncio.create_task(hub.journal.run(hub.recordings_in_use))
        try:
            yield hub
        finally:
            hub.journal.close()
            await task


async def play(path, source, resume_within_s=3600, **changes):
    """One run of the monitor. Its events."""
    async with monitoring(path, **changes) as hub:
        await hub.follow(hub.add(source, "spec", resume_within_s))
    assert hub.failures == []
    return hub.events


@contextmanager
def reading(path):
    with open_for_reading(path) as connection:
        yield StoreReader(connection)


def exported(path, what, **options):
    with reading(path) as reader:
        export_csv(reader, reader.recordings(), what, text := io.StringIO(), **options)
    return list(csv.DictReader(io.StringIO(text.getvalue())))


def without(rows, *keys):
    return [{key: value for key, value in row.items() if key not in keys} for row in rows]
