"""Starts the monitor: kernels, outputs, dashboard and sources, and closes them all again."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack

from adapters.console import Console
from adapters.event_log import EventLog
from monitor.errors import InputError
from monitor.feed import Source
from monitor.wording import NOTICE
from rrwatch.config import Config
from rrwatch.stopping import exit_at_once, on_stop, run_until_stopped

log = logging.getLogger("rrwatch")


def monitor(sources: Sequence[Source], config: Config, events: str | None) -> int:
    """Monitor until stopped or, with no dashboard, until every source ends. The exit status."""
    failures: list[Exception] = []
    run_until_stopped(_monitor(sources, config, events, failures))
    if not failures:
        return 0
    return 2 if all(isinstance(failure, InputError) for failure in failures) else 1


async def _monitor(
    sources: Sequence[Source], config: Config, events: str | None, failures: list[Exception]
) -> None:
    with on_stop(exit_at_once):
        from rrwatch.hub import Hub, Output

    async with AsyncExitStack() as stack:
        outputs: list[Output] = [Console()]
        if events is not None:
            outputs.append(stack.enter_context(EventLog(events)))
        hub = Hub(config, outputs)
        stack.callback(lambda: failures.extend(hub.failures))

        url = None
        if config.dashboard.enabled:
            from dashboard.server import serve

            url = await stack.enter_async_context(serve(hub.histories, config.dashboard))
        with on_stop(exit_at_once):
            _load_kernels(config)
        for source in sources:
            await stack.enter_async_context(source)
        log.info("%s", NOTICE)
        if url:
            log.info("Dashboard: %s  (Ctrl-C stops)", url)

        tasks = [asyncio.create_task(hub.follow(source)) for source in sources]
        stack.push_async_callback(_cancel, tasks)
        await asyncio.gather(*tasks)
        if url and hub.histories:
            log.info("Every source has ended. The dashboard stays up until Ctrl-C.")
            await asyncio.Event().wait()


def _load_kernels(config: Config) -> None:
    from monitor.engine import load_kernels
    from monitor.kernel import on_first_compilation

    on_first_compilation(lambda: log.info("Compiling for this machine. This happens once."))
    load_kernels(config)


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
