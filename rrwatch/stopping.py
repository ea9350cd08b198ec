"""Makes Ctrl-C and SIGTERM a clean stop."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def on_stop(action: Callable[[], object]) -> Iterator[None]:
    previous = [signal.signal(number, lambda *_: action()) for number in STOP_SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(STOP_SIGNALS, previous, strict=True):
            signal.signal(number, handler)


@contextmanager
def stop_held_back() -> Iterator[None]:
    """For starting a process: one that is left half started can be neither found nor ended."""
    stops: list[bool] = []
    try:
        # Blocking is not enough: another thread would take the signal, and Python still raise it.
        with on_stop(lambda: stops.append(True)), _ctrl_c_blocked():
            yield
    finally:
        if stops:
            raise KeyboardInterrupt


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A process that starts meanwhile inherits this, and is deaf to Ctrl-C from the first."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def exit_at_once() -> None:
    """For while nothing is open yet: an exception raised inside the compiler can be swallowed."""
    os._exit(0)


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run `work`. A stop cancels it, so that it closes what it opened; a second stop exits."""

    async def supervise() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)

        def stop() -> None:
            if task.cancelling():
                os._exit(1)
            loop.call_soon_threadsafe(task.cancel)

        with on_stop(stop), suppress(asyncio.CancelledError):
            await task

    # The selector loop, which is not the default on Windows, is the one that sockets' peers need.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(supervise())
