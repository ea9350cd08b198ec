"""Brings a new stream to where its stored recording stopped."""

from typing import Any

import msgspec
import numpy as np

from monitor import snapshot
from monitor.engine import NOISE
from monitor.events import AlertEvent
from monitor.feed import Signal
from monitor.intake import Intake
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.recorder import INTAKE
from monitor.stream import Stream
from monitor.ward import Ward

# After an upgrade or a change of settings the snapshot is void, and the rules are run in anew.
RUN_IN_INTERVALS = 2000


def resume(
    ward: Ward,
    stream: Stream,
    stored: StoredRecording,
    reader: StoreReader,
    still_open: list[AlertEvent],
) -> int | None:
    """The ward must have nothing to collect. It is left with the stream's start, and any news.

    Returns the interval at which the snapshot stands, if there was one to use.
    """
    assert ward.engine
    engine, slot, progress, count = ward.engine, stream.slot, stored.progress, stream.alerts.count
    number, state = reader.snapshot(stored.id)
    if not (has_snapshot := snapshot.restore(ward, stream, state)):
        number = progress.intervals - RUN_IN_INTERVALS
    tail = reader.intervals_from(stored.id, number)
    if not engine.accepted(slot):  # the snapshot had no window
        lead_in = reader.accepted_before(stored.id, number, stream.settings.measures.window)
        engine.windows.refill(slot, *lead_in, progress.beat - int(np.count_nonzero(tail.accepted)))
    ward.place(stream, tail.as_items())
    ward.collect_alone()  # all this has been told before

    found, stream.alerts.count = stream.alerts.open, count
    stream.alerts.go_by(still_open)
    stream.timeline.now_ms, stream.timeline.in_gap = progress.clock_ms, bool(progress.in_gap)
    engine.burdens.resume(slot, progress.monitored_us, progress.af_us, "af" in stream.alerts.open)
    ward.start(stream, f"resumed at beat {engine.accepted(slot):,}")
    engine.alerter.resume(slot, found, stream.now_s)
    poor = stream.alerts.open.get("poor_signal")
    # A source with no state of its own starts by assuming a good signal.
    is_poor = poor and NOISE in poor.evidence and progress.source_state
    ward.place(stream, [Signal("poor", poor.detail) if poor and is_poor else Signal("good")])
    return number if has_snapshot else None


def resume_intake(intake: Intake, stored: StoredRecording) -> dict[str, Any] | None:
    """Returns what the source had asked to be kept."""
    state: dict[str, Any] | None = msgspec.json.decode(stored.progress.source_state or "null")
    # The first release kept the two as one.
    intake_state = state.pop(INTAKE, state) if state is not None else None
    intake.resume(intake_state, stored.end_s, stored.progress.updated_unix, stored.origin)
    return state
