"""Reads one input, as beat intervals or as a plain series, and says which it did."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adapters import physionet
from adapters.files import formats
from adapters.files.channels import NAMES, kind_of
from adapters.recording import Recording, WaveformRecording
from adapters.settings import SourceSettings
from adapters.sources import URL_SCHEME, load_recording
from adapters.standard_input import whole_input
from monitor.arrays import Floats, Ints
from monitor.engine import with_labels
from monitor.errors import InputError
from monitor.feed import Beats, Detected
from monitor.intake.numbers import interval_unit
from monitor.measures.series import Series
from monitor.paths import user_path
from monitor.settings import EngineSettings, IntervalSettings
from monitor.timeline import Intervals
from monitor.ward import timed

SAMPLES = "the signal's own samples, and not the intervals between beats, which --intervals finds"


class Loaded(NamedTuple):
    values: Floats
    time_s: Floats | None
    """For intervals, the beat that ends each."""
    treatment: str
    """What was done to the file's values, for people to read."""
    advice: str = ""
    beats: Intervals | None = None
    """For intervals: all that were read, with their labels."""
    kept: Ints = np.zeros(0, np.int64)
    """Which of those the values are."""
    by_labels: bool = False
    """HRV goes by the labels. Those from intervals alone count only where they were asked for."""

    def spanned(self, start: int, end: int) -> slice:
        """The beats over which these values reach."""
        return slice(self.kept[start - 1] + 1 if start else 0, self.kept[end - 1] + 1)

    def ectopic_share(self, start: int, end: int) -> float | None:
        if self.beats is None:
            return None
        return self.beats.part(self.spanned(start, end)).ectopic_share

    def for_hrv(self, start: int, end: int) -> Series:
        if self.beats is None or not self.by_labels:
            return Series.of(self.values[start:end])
        part = self.spanned(start, end)
        is_nn = self.beats.in_window("normal")[part]
        return Series.of(self.beats.rr_ms[part])._replace(is_nn=is_nn)


def load(spec: str, settings: SourceSettings, intervals: bool | None) -> Loaded:
    """With `intervals` None, a file that could hold any series is taken as it is written."""
    files = settings.files
    as_beats = bool(intervals or files.unit or files.kind or settings.measures.beats == "normal")
    if intervals is False and settings.measures.beats == "normal":
        raise InputError("--as-is uses every value, and so cannot keep to normal beats; give one")
    if spec.startswith(physionet.SCHEME) or URL_SCHEME.match(spec):
        return _as_intervals(load_recording(spec, settings), settings, intervals)
    document = whole_input() if spec == "-" else formats.open_document(user_path(spec))
    if not as_beats and (series := formats.read_series(document, files)) is not None:
        loaded = _as_written(series, document.label, settings, intervals)
        if kind_of(str(files.picked)) in NAMES or formats.holds_signals(document, files):
            return loaded._replace(treatment=f"{loaded.treatment}: {SAMPLES}")
        return loaded
    return _as_intervals(formats.read_document(document, files), settings, intervals)


def _as_written(
    values: Floats, label: str, settings: SourceSettings, intervals: bool | None
) -> Loaded:
    if not (finite := np.isfinite(values)).all():
        raise InputError(
            f"{label}: value {np.argmin(finite) + 1:,} is missing or not finite; "
            "remove or replace it, or if these are beat intervals add --intervals"
        )
    advice = ""
    if settings.files.rate_hz:
        advice = "--rate has no effect on a series used as written; to find its beats, add --ecg"
    elif len(values) > 2 and (np.diff(values) > 0).all():
        advice = "every value is above the one before, as times are; check the file, and --column"
    elif intervals is None and (unit := interval_unit(values)):
        rr_ms = values * (1000 if unit == "s" else 1)
        if outside := np.count_nonzero(~_placed([Beats(rr_ms)], settings.intervals).in_range):
            advice = (
                f"if these are beat intervals, {outside:,} lie outside {_range(settings.intervals)}"
                " and were kept; add --intervals to leave them out, or --as-is to confirm"
            )
    return Loaded(values, None, f"{len(values):,} values, used as written", advice)


def _as_intervals(recording: Recording, settings: SourceSettings, intervals: bool | None) -> Loaded:
    total, limits, which = len(recording.rr_ms), settings.intervals, settings.measures.beats
    taken = f"{total:,} intervals in ms"
    if isinstance(recording, WaveformRecording):
        taken += f", between the beats found in {recording.channels[0].label!r}"
    if intervals is False:
        return Loaded(recording.rr_ms, recording.time_s, f"{taken}, all used")
    placed = with_labels(_placed(recording.items(), limits), limits)
    in_range, accepted = placed.in_range, placed.accepted
    if not accepted.any():
        raise InputError(
            f"{recording.source}: no interval is within {_range(limits)} with a good signal; "
            "check --unit, or add --as-is"
        )
    outside = np.count_nonzero(~in_range)
    treatment = f"{taken}; left out {outside:,} outside {_range(limits)}"
    if poor := np.count_nonzero(in_range & ~accepted):
        treatment += f", and {poor:,} from a poor signal"
    kept, is_given = np.flatnonzero(placed.in_window(which)), placed.label_is_given.any()
    labels = "the record's labels" if is_given else "rrwatch's labels"
    if not len(kept):
        raise InputError(f"{recording.source}: by {labels}, no interval is between normal beats")
    if which == "normal":
        treatment += f", and {accepted.sum() - len(kept):,} that are not between normal beats"
    treatment += f"; by {labels}, {placed.ectopic_share:.1%} of the beats are ectopic"
    by_labels = bool(which == "normal" or is_given or placed.from_ecg.any())
    return Loaded(placed.rr_ms[kept], placed.time_s[kept], treatment, "", placed, kept, by_labels)


def _placed(items: Iterable[Detected], limits: IntervalSettings) -> Intervals:
    """As the live monitor would have them."""
    return Intervals.joined(timed(items, settings=EngineSettings(intervals=limits)))


def _range(limits: IntervalSettings) -> str:
    return f"{limits.shortest_s:g} to {limits.longest_s:g} s"
