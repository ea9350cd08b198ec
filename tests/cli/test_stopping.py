"""Holding a stop back."""

import signal
import threading

import pytest

from rrwatch.stopping import STOP_SIGNALS, stop_held_back


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_stop_that_another_thread_takes_waits_for_the_end_of_the_block(number):
    def take_it():
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {number})
        signal.raise_signal(number)

    def work():
        with stop_held_back():
            thread = threading.Thread(target=take_it)
            thread.start()
            thread.join()
            done.append("all of it")

    done = []
    with pytest.raises(KeyboardInterrupt):
        work()
    assert done == ["all of it"]
