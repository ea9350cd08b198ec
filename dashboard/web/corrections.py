"""The route by which a reviewer relabels beats, marks noise, and takes either back."""

import math
from functools import partial

import msgspec
import numpy as np
from tornado.web import HTTPError

from dashboard.moment import beats_in
from dashboard.scene import View, reviewed
from dashboard.web.routes import Route
from dashboard.web.summaries import Summary
from monitor.arrays import Floats
from monitor.beat_labels import LABEL_TITLES, UNLABELLED
from monitor.errors import InputError
from monitor.live.history import StreamHistory, beat_table, screened_and_labelled
from monitor.store.corrections import Correction, CorrectionKind, noise_spans_s
from monitor.store.reader import StoreReader
from monitor.store.shapes import of_its_shape
from monitor.store.verdicts import merged

MAX_CORRECTIONS = 5000
NEAREST_BEAT_S = 0.15
NO_STORE = (
    "There is no store, so corrections last only until the monitor stops; run with --store FILE"
)
FAILING = "The store is failing, so this correction waits in memory until it recovers"


class WantedCorrection(msgspec.Struct, forbid_unknown_fields=True):
    kind: CorrectionKind
    time_s: float | None = None
    label: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    id: str | None = None


FIELDS = {
    "beat": ("time_s", "label"),
    "shape": ("time_s", "label"),
    "noise": ("start_s", "end_s"),
    "withdrawn": ("id",),
}


class Corrections(Route):
    """What would change nothing is not kept, so a request that comes twice acts once."""

    async def get(self) -> None:
        self.reply({"corrections": [*map(_row, (await self.history()).corrections)]})

    async def post(self) -> None:
        wanted, journal = self.body_as(WantedCorrection), self.board.hub.journal
        given = {
            name for name, value in msgspec.structs.asdict(wanted).items() if value is not None
        }
        if given != {"kind", *FIELDS[wanted.kind]}:
            raise InputError(f"the kind {wanted.kind} takes {' and '.join(FIELDS[wanted.kind])}")
        async with self.board.correcting:
            history, warning = await self.history(), "" if journal else NO_STORE
            if history.stream.state == "vacant":
                raise HTTPError(409, "this bed has no recording yet")
            if wanted.kind != "withdrawn" and len(history.corrections) >= MAX_CORRECTIONS:
                raise InputError(f"a recording can have {MAX_CORRECTIONS:,} corrections at most")
            correction, alike = await self._correction(wanted, history)
            if correction:
                history.add_correction(correction)
                if journal and not await journal.write(correction.rows(history.stream.number)):
                    warning = FAILING
        id_, changed = (correction.id, len(correction.times_s)) if correction else (None, 0)
        self.reply({"id": id_, "changed": changed, "alike": alike, "warning": warning})

    async def _correction(
        self, wanted: WantedCorrection, history: StreamHistory
    ) -> tuple[Correction | None, int]:
        """What to keep, if anything, and how many beats it is about."""
        if wanted.kind == "withdrawn":
            held = (each.id for each in history.corrections if each.id == wanted.id)
            return next((Correction("withdrawn", id=id_) for id_ in held), None), 0
        if wanted.kind == "noise":
            return _noise(history, wanted.start_s or 0.0, wanted.end_s or 0.0), 0
        if (label := wanted.label) not in LABEL_TITLES:
            raise InputError(f"label must be one of {', '.join(LABEL_TITLES)}, not {label!r}")
        time_s, present = await self._beat(history, wanted.time_s or 0.0)
        times_s, alike = np.array([] if present == ord(label) else [time_s]), 1
        if wanted.kind == "shape":
            times_s, alike = await self._shape(history, time_s, label)
        if not len(times_s):
            return None, alike
        return Correction(wanted.kind, time_s, time_s, label, times_s), alike

    async def _beat(self, history: StreamHistory, near_s: float) -> tuple[float, int]:
        """Its exact time, and the label that it counts under."""
        beats = await beats_in(self.board, history, View(near_s, near_s).widened(NEAREST_BEAT_S))
        apart_s = np.abs(beats["time_s"] - near_s)
        if apart_s.min(initial=math.inf) > NEAREST_BEAT_S:
            raise HTTPError(404, f"this recording has no beat at {near_s:g} s")
        place, now = apart_s.argmin(), reviewed(beats, history)
        if now.in_noise[place]:
            raise HTTPError(409, "that beat lies in a stretch marked as noise; undo that first")
        return float(beats["time_s"][place]), now.counted(beats["poor"], beats["label_is_given"])[
            place
        ]

    async def _shape(self, history: StreamHistory, time_s: float, label: str) -> tuple[Floats, int]:
        if (journal := self.board.hub.journal) is None:
            raise HTTPError(409, "shapes are compared in the store; run with --store FILE")
        await journal.write([])  # the newest samples may still be on their way
        found = await self.board.read_store(partial(_to_relabel, history, time_s, label))
        if found is None:
            raise HTTPError(409, "the store has no ECG of that beat, so its shape is unknown")
        return found


def _to_relabel(
    history: StreamHistory, chosen_s: float, label: str, reader: StoreReader
) -> tuple[Floats, int] | None:
    """The beats of that shape that have another label, and how many there are of that shape."""
    stored = reader.intervals_between(history.stream.number)
    beats = beat_table(screened_and_labelled(stored, history.stream.settings.intervals))
    labels = reviewed(beats, history).counted(stored.poor, stored.label_is_given)
    is_eligible = (labels != UNLABELLED) | (stored.time_s == chosen_s)
    time_s, labels = stored.time_s[is_eligible], labels[is_eligible]
    if not len(time_s):
        return None
    alike = of_its_shape(reader, history.stream.number, time_s, chosen_s)
    return None if alike is None else (time_s[alike & (labels != ord(label))], int(alike.sum()))


def _noise(history: StreamHistory, start_s: float, end_s: float) -> Correction | None:
    if not 0 <= start_s < end_s:
        raise InputError("noise must start at 0 seconds or later, and end after it starts")
    if start_s >= history.now_s or end_s > history.now_s + 1:
        raise InputError("that time is past the end of the recording")
    end_s = min(end_s, history.now_s)
    is_new = len(merged([(start_s, end_s)], without=noise_spans_s(history.corrections)))
    return Correction("noise", start_s, end_s) if is_new else None


def _row(correction: Correction) -> Summary:
    fields = ("id", "kind", "start_s", "end_s", "label", "written_unix")
    return {name: getattr(correction, name) for name in fields} | {"beats": len(correction.times_s)}
