"""A whole monitor with its dashboard, on a thread of this process, fed by the test as it goes."""

import asyncio
import gc
import threading
import warnings
from concurrent.futures import Future
from contextlib import AsyncExitStack

import numpy as np
import requests

from adapters.ecg_simulator import simulated_samples
from dashboard.listening import listen
from dashboard.server import serve
from dashboard.settings import DashboardSettings
from monitor.events import AlertEvent
from monitor.feed import Beats, Delivery, Opened, Source
from monitor.live.hub import Hub
from monitor.live.settings import LiveSettings
from monitor.live.watchdog import Watchdog
from rrwatch.accuracy.records import TuningShelf
from rrwatch.config import load_config
from tests.made import paroxysm
from tests.store.live import monitoring
from tests.support import PATIENCE_S

ECG_HZ = 250.0
EPISODES = paroxysm(900, af_beats=((300, 400), (600, 750)))
"""Thirteen minutes, with two episodes of AF."""


def ecg_of(record):
    return list(simulated_samples(record.time_s, ECG_HZ, 1, record.af_spans_s))


def beats(rr_ms, **options):
    return Beats(np.array(rr_ms, float), **options)


class _Fed(Source):
    def __init__(self):
        self.deliveries = asyncio.Queue()

    async def __aiter__(self):
        while True:
            yield await self.deliveries.get()
            self.deliveries.task_done()


class Ward:
    """Use it with `with`. `store` is a path, or None for no store."""

    def __init__(self, store, **changes):
        self._store, self._changes = store, changes
        self._http = requests.Session()
        self._http.trust_env = False

    def __enter__(self):
        self._warnings = warnings.catch_warnings()
        self._warnings.__enter__()
        # Bokeh leaves one behind whenever a page closes in the middle of a picture.
        warnings.filterwarnings("ignore", "coroutine 'WSHandler.send_message' was never awaited")
        ready = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run(ready)))
        self._thread.start()
        ready.result(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self._http.close()
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(PATIENCE_S)
        gc.collect()
        self._warnings.__exit__()
        assert self.hub.failures == []

    def admit(self, name, *items, source="a test", **opened):
        self.send(name, Opened(source, **{"live": True, **opened}), *items)

    def send(self, name, *items):
        """It returns once they are judged and stored."""
        self.send_each([(name, item) for item in items])

    def send_each(self, deliveries):
        async def send():
            for delivery in deliveries:
                self._source.deliveries.put_nowait(Delivery(*delivery))
            await self._source.deliveries.join()
            if self.hub.journal:
                await self.hub.journal.write([])

        asyncio.run_coroutine_threadsafe(send(), self._loop).result(PATIENCE_S)

    def call(self, function, *arguments):
        """On the monitor's own loop."""

        async def call():
            return function(*arguments)

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result(PATIENCE_S)

    def show_alert(self, name, kind, priority, state="raised", time_s=0.0, at=None):
        """Puts an alert straight into a history, for tests in which no rule is the point."""
        fields = (name, f"{name}-{kind}", kind, state, 0, time_s, time_s, priority, [])
        self.call(self.hub.beds[name].add_event, AlertEvent(*fields, at=at))

    def get(self, path, **query):
        return self._http.get(self.url + path, params=query)

    def post(self, path, body, **query):
        return self._http.post(self.url + path, params=query, json=body)

    async def _run(self, ready):
        self._loop, self._stop, self._source = asyncio.get_running_loop(), asyncio.Event(), _Fed()
        async with AsyncExitStack() as stack:
            try:
                await self._start(stack)
            except Exception as error:
                return ready.set_exception(error)
            ready.set_result(None)
            return await self._stop.wait()

    async def _start(self, stack):
        store = {"path": str(self._store)} if self._store else {"enabled": False}
        config = load_config(store=store, **self._changes)
        if self._store:
            stored = monitoring(self._store, specs=["spec"], **self._changes)
            self.hub = await stack.enter_async_context(stored)
        else:
            self.hub = Hub(config, [])
        listener = stack.enter_context(listen(DashboardSettings(port=0)))
        self.url = listener.url.rstrip("/")
        watchdog = Watchdog(self.hub, LiveSettings())
        await stack.enter_async_context(
            serve(listener, self.hub, watchdog, TuningShelf([], config))
        )
        following = asyncio.create_task(self.hub.follow(self.hub.add(self._source, "spec", 3600)))
        stack.callback(following.cancel)
