"""Starts the monitor: dashboard, store, outputs and sources, and closes them all again."""

import asyncio
import gc
import logging
import os
import sys
import threading
import webbrowser
from collections.abc import AsyncIterator, Coroutine, Iterable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from importlib import import_module
from itertools import starmap
from typing import Any

from adapters.console import Console
from adapters.event_log import EventLog
from adapters.outputs import open_outputs
from adapters.outputs.queued import QueuedOutput
from adapters.sources import URL_SCHEME, open_source
from dashboard.listening import listen
from monitor.errors import InputError
from monitor.feed import Source
from monitor.kernel import on_first_compilation
from monitor.live.hub import Feed, Hub, Output
from monitor.live.journal import Journal
from monitor.live.watchdog import Watchdog
from monitor.scoring.record import Shelf
from monitor.store.database import open_for_writing
from monitor.ward import load_kernels
from monitor.wording import NOTICE
from rrwatch.accuracy.records import TuningShelf
from rrwatch.config import Config
from rrwatch.logs import stamp_from_now_on
from rrwatch.stopping import exit_at_once, on_stop, run_until_stopped

log = logging.getLogger("rrwatch")


def open_sources(config: Config) -> tuple[list[tuple[str, Source]], list[Exception]]:
    """Each source, with the words that named it; and the errors of the files that would not read.

    Among several sources, such a file stops no other. A malformed URL is a slip, and stops all.
    """
    if not config.sources:
        raise InputError("name a source, such as physionet:ltafdb/00, or try: rrwatch demo")
    if config.sources.count("-") > 1:
        raise InputError("standard input can be read only once; give - once")
    urls = {spec: open_source(spec, config) for spec in config.sources if URL_SCHEME.match(spec)}
    sources: list[tuple[str, Source]] = []
    failures: list[Exception] = []
    for spec in config.sources:
        try:
            sources.append((spec, urls.pop(spec) if spec in urls else open_source(spec, config)))
        except InputError as error:
            failures.append(error)
            if len(failures) == len(config.sources):
                raise
            log.error("%s", error)
    return sources, failures


def monitor(
    sources: Sequence[tuple[str, Source]],
    config: Config,
    events: str | None,
    page_to_open: str | None = None,
    unread: Sequence[Exception] = (),
) -> int:
    """Monitor until stopped or, with no dashboard, until every source ends. The exit status.

    Each source comes with the words that named it, by which a restart knows its streams again.
    """
    failures = list(unread)
    shelf = TuningShelf([source for _, source in sources], config)

    async def run() -> None:
        async with AsyncExitStack() as stack:
            hub, watchdog, senders, url = await _start(stack, config, events, shelf)
            hub.failures = failures
            resume_within_s = config.live.resume_within_h * 3600
            feeds = [hub.add(source, spec, resume_within_s) for spec, source in sources]
            await stack.enter_async_context(_committing(hub, watchdog))
            stack.callback(watchdog.check_outputs)
            for sender in senders:  # they finish before the journal, which stores how far they got
                await stack.enter_async_context(sender)
            is_alone = len(sources) + len(unread) == 1
            errors = [await _try_to_open(feed, stack, is_alone) for feed in feeds]
            log.info("%s", NOTICE)
            if url:
                log.info("Dashboard: %s  (Ctrl-C stops)", url)
            if url and page_to_open:
                _open_in_browser(url + page_to_open)
            stamp_from_now_on()
            following = _follow(hub, zip(feeds, errors, strict=True), stack, stay=bool(url))
            await _first_of(hub.stopped, watchdog.run(), following)

    with _tuned_for_a_ward():
        run_until_stopped(run())
    if unread:
        log.warning("%d of the %d sources could not be read", len(unread), len(config.sources))
    if not failures:
        return 0
    return 2 if all(isinstance(failure, InputError) for failure in failures) else 1


@contextmanager
def _tuned_for_a_ward() -> Iterator[None]:
    """Python's defaults suit neither a million lasting objects nor a thread beside a busy loop.

    A tick's rows outnumber the collector's usual threshold, so it would keep sweeping every stream.
    The store's thread would wait 5 ms for the GIL, several times in each statement.
    """
    thresholds, switch_s = gc.get_threshold(), sys.getswitchinterval()
    gc.set_threshold(50_000)
    sys.setswitchinterval(0.001)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(switch_s)


async def _start(
    stack: AsyncExitStack, config: Config, events: str | None, shelf: Shelf
) -> tuple[Hub, Watchdog, list[QueuedOutput], str | None]:
    """Whatever can be refused comes first, and the compiler last."""
    listener = stack.enter_context(listen(config.dashboard)) if config.dashboard.enabled else None
    journal = None
    if config.store.enabled:
        journal = Journal(stack.enter_context(open_for_writing(config.store.file)), config.store)
        log.info("Store: %s", journal.path)
    outputs: list[Output] = [Console()]
    if events is not None:
        outputs.append(stack.enter_context(EventLog(events)))
    senders = open_outputs(config, journal)
    with on_stop(exit_at_once):
        on_first_compilation(lambda: log.info("Compiling for this machine. The result is kept."))
        load_kernels(config)
        if any(URL_SCHEME.match(spec) for spec in config.sources):  # any of them may bring samples
            for kind in ("ecg", "ppg"):
                import_module("monitor.intake.detection").load_kernels(kind)
    hub = Hub(config, [*outputs, *senders], journal, config.sources or [""])
    hub.outboxes = [sender.outbox for sender in senders]
    watchdog = Watchdog(hub, config.live)
    watchdog.output_healths = [sender.health for sender in senders]
    if listener is None:
        return hub, watchdog, senders, None
    from dashboard.server import serve

    await stack.enter_async_context(serve(listener, hub, watchdog, shelf))
    return hub, watchdog, senders, listener.url


@asynccontextmanager
async def _committing(hub: Hub, watchdog: Watchdog) -> AsyncIterator[None]:
    """Runs the journal, and lets it finish whatever happens."""
    if hub.journal is None:
        yield
        return
    task = asyncio.create_task(hub.journal.run(hub.recordings_in_use))
    task.add_done_callback(lambda _: None if hub.stopped.done() else hub.stopped.set_result(None))
    try:
        yield
    finally:
        hub.journal.close()
        await task
        watchdog.check_store()
        if loss := hub.journal.loss:
            log.error("%s", loss)
            hub.failures.append(OSError(loss))
        await hub.stopped


async def _try_to_open(feed: Feed, stack: AsyncExitStack, is_alone: bool) -> InputError | None:
    try:
        await stack.enter_async_context(feed.source)
    except InputError as error:
        if is_alone:
            raise
        return error
    return None


async def _follow(
    hub: Hub, feeds: Iterable[tuple[Feed, InputError | None]], stack: AsyncExitStack, stay: bool
) -> None:
    async def follow(feed: Feed, error: InputError | None) -> None:
        if error:
            await hub.keep_trying(feed, error, stack)
        await _follow_again_when_rewound(hub, feed, stay)

    await asyncio.gather(*starmap(follow, feeds))
    if stay and hub.beds:
        await asyncio.Event().wait()


async def _follow_again_when_rewound(hub: Hub, feed: Feed, stay: bool) -> None:
    while True:
        await hub.follow(feed)
        paces = [history.stream.opened.pace for history in feed.beds.values()]
        if not (stay and paces and paces[0]):
            return
        await paces[0].rewound.wait()


async def _first_of(stopped: asyncio.Future[None], *work: Coroutine[Any, Any, None]) -> None:
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait([stopped, *tasks], return_when=asyncio.FIRST_COMPLETED)
        for finished in done:
            finished.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _open_in_browser(url: str) -> None:
    # With no screen, Python would start a text browser in this terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
