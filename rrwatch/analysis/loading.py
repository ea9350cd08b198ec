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
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Beats, Detected
from monitor.intake.numbers import interval_unit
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


def load(spec: str, settings: SourceSettings, intervals: bool | None) -> Loaded:
    """With `intervals` None, a file that could hold any series is taken as it is written."""
    files = settings.files
    as_beats = bool(intervals or files.unit or files.kind)
    if spec.startswith(physionet.SCHEME) or URL_SCHEME.match(spec):
        return _as_intervals(load_recording(spec, settings), settings.intervals, intervals)
    document = whole_input() if spec == "-" else formats.open_document(user_path(spec))
    if not as_beats and (series := formats.read_series(document, files)) is not None:
        loaded = _as_written(series, document.label, settings, intervals)
        if kind_of(str(files.picked)) in NAMES or formats.holds_signals(document, files):
            return loaded._replace(treatment=f"{loaded.treatment}: {SAMPLES}")
        return loaded
    return _as_intervals(formats.read_document(document, files), settings.intervals, intervals)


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


def _as_intervals(recording: Recording, limits: IntervalSettings, intervals: bool | None) -> Loaded:
    total = len(recording.rr_ms)
    taken = f"{total:,} intervals in ms"
    if isinstance(recording, WaveformRecording):
        taken += f", between the beats found in {recording.channels[0].label!r}"
    if intervals is False:
        return Loaded(recording.rr_ms, recording.time_s, f"{taken}, all used")
    placed = _placed(recording.items(), limits)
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
    return Loaded(recording.rr_ms[accepted], recording.time_s[accepted], treatment)


def _placed(items: Iterable[Detected], limits: IntervalSettings) -> Intervals:
    """As the live monitor would have them."""
    return Intervals.joined(timed(items, settings=EngineSettings(intervals=limits)))


def _range(limits: IntervalSettings) -> str:
    return f"{limits.shortest_s:g} to {limits.longest_s:g} s"
