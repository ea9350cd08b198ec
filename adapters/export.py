"""Writes what a store holds as CSV."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any, TextIO

import numpy as np

from adapters.edf_writer import no_waveform
from adapters.spreadsheet import as_cell, as_text, csv_lines, table_lines
from monitor.arrays import Floats
from monitor.beat_labels import letters
from monitor.errors import InputError
from monitor.feed import Waveform
from monitor.scoring.beats import within
from monitor.store.channels import StoredChannel, identity
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.verdicts import Episode, merged
from monitor.timeline import Intervals, wall_time
from monitor.trends import chosen_trends

log = logging.getLogger("rrwatch")

CsvRows = Iterator[list[Any]]

CURVES = ("mse", "pmse", "beta", "mie")
RHYTHM = ("af_probability", "heart_rate_bpm", "optical", "ectopic_share")


def export_csv(
    reader: StoreReader,
    recordings: list[StoredRecording],
    what: str,
    file: TextIO,
    channel: str | None = None,
    with_labels: bool = False,
) -> None:
    if what == "waveform":
        file.writelines(_waveform(reader, recordings, channel))
    else:
        table = partial(_beats, with_labels=with_labels) if what == "beats" else TABLES[what]
        file.writelines(table_lines(table(reader, recordings)))


def _has_repeats(recordings: list[StoredRecording]) -> bool:
    """Only then do beats and samples need a `recording` column to be told apart."""
    return any(count > 1 for count in Counter(each.stream for each in recordings).values())


def labelled_beats(reader: StoreReader, recording: StoredRecording) -> Intervals:
    """With people's corrections. It logs whose labels they are."""
    from monitor.holter import Holter  # it loads numba

    holter = Holter(reader, recording)
    log.info("[%s] %s", recording.stream, holter.whose_labels)
    return holter.beats


def _beats(
    reader: StoreReader, recordings: list[StoredRecording], with_labels: bool = False
) -> CsvRows:
    numbered = _has_repeats(recordings)
    yield [
        "stream",
        "time_s",
        "rr_ms",
        "status",
        *["label"] * with_labels,
        *["recording"] * numbered,
    ]
    for recording in recordings:
        number = [recording.id] * numbered
        batches = (
            [labelled_beats(reader, recording)] if with_labels else reader.intervals(recording.id)
        )
        for batch in batches:
            columns = [batch.time_s.tolist(), batch.rr_ms.tolist(), batch.statuses()]
            columns += [letters(batch.label).tolist()] if with_labels else []
            yield from ([recording.stream, *row, *number] for row in zip(*columns, strict=True))


def _waveform(
    reader: StoreReader, recordings: list[StoredRecording], channel: str | None
) -> Iterator[str]:
    """Text, a block of samples at a time: `csv` would take minutes over a day's."""
    held = [each for each in recordings if reader.waveform_span_s(each.id)]
    if recordings and not held:
        raise no_waveform(recordings[-1])
    chosen = [_chosen(reader.stored_channels(each.id), channel, each.id) for each in held]
    if len(units := sorted({each.channel.unit or "no unit" for each in chosen})) > 1:
        log.warning("the recordings differ in unit (%s); each keeps its own", ", ".join(units))
    numbered = _has_repeats(held)
    yield f"stream,time_s,value{',recording' * numbered}\n"
    for recording, stored in zip(held, chosen, strict=True):
        (line,) = csv_lines([[as_text(recording.stream), ""]])
        start, end = line.removesuffix("\n"), f",{recording.id}" * numbered + "\n"
        for part in reader.waveforms_of(recording.id, stored):
            times_s = part.start_s + np.arange(len(part.values)) / part.rate_hz
            rows = zip(times_s.tolist(), _sample_cells(part), strict=True)
            yield "".join([f"{start}{time_s:.6f},{cell}{end}" for time_s, cell in rows])


def _chosen(channels: list[StoredChannel], wanted: str | None, recording: int) -> StoredChannel:
    """By its label or its number; by default, whichever the beats were taken from."""
    held = ", ".join(f"{n} ({each.channel.label})" for n, each in enumerate(channels, 1))
    fitting = [
        each
        for number, each in enumerate(channels, 1)
        if (wanted is None and any(index == 0 for index, _, _ in each.places))
        or (wanted and wanted.strip().casefold() in (str(number), each.channel.label.casefold()))
    ]
    if not fitting:
        raise InputError(f"recording {recording} has no channel {wanted!r}; it has {held}")
    if len(fitting) > 1:
        log.warning("recording %s has the channels %s; --channel N picks one", recording, held)
    if wanted is not None:
        return fitting[0]
    if len({identity(each.channel)[2] for each in fitting}) > 1:
        raise InputError(f"recording {recording} changes its unit; give --channel one of {held}")
    return StoredChannel(fitting[0].channel, [(0, -math.inf, math.inf)])


def _sample_cells(part: Waveform) -> list[object]:
    levels, ranks = np.unique(part.samples, return_inverse=True)
    scale, offset = part.channel.scale, part.channel.offset
    if scale and (scale, offset) != (1, 0):  # scaling leaves specks, as in 0.14499999999999957
        levels = levels.round(9 - math.floor(math.log10(abs(scale)))) + 0.0
    cells: list[object] = np.array([*map(as_cell, levels.tolist())], object)[ranks].tolist()
    return cells


def _windows(reader: StoreReader, recordings: list[StoredRecording]) -> CsvRows:
    measures = [each.measures for one in recordings for each in reader.engine_settings(one.id)]
    scales = max((each.scales for each in measures), default=0)
    trends = list(dict.fromkeys(trend.key for each in measures for trend in chosen_trends(each)))
    values = ("amse", "apmse", "amie", "threshold", "af_burden")
    curves = [f"{curve}_{scale}" for curve in CURVES for scale in range(1, scales + 1)]
    yield [
        "stream",
        "recording",
        "beat",
        "time_s",
        "provisional",
        *values,
        *trends,
        *curves,
        "notes",
        *RHYTHM,
        *("at", "in_af", "af_alert_on"),
    ]
    for recording in recordings:
        in_af_s, alerting_s = _af_spans_s(reader.episodes(recording))
        for window in reader.windows(recording):
            padding = np.full(scales - len(window.mse), np.nan)
            yield [
                *(recording.stream, recording.id, window.beat, window.time, window.provisional),
                *(getattr(window, name) for name in values),
                *(window.trends.get(name, math.nan) for name in trends),
                *np.concatenate(
                    [part for name in CURVES for part in (getattr(window, name), padding)]
                ).tolist(),
                "; ".join(
                    [*window.flags, *(f"{key}: {why}" for key, why in window.undefined.items())]
                ),
                *(getattr(window, name) for name in RHYTHM),
                wall_time(recording.origin, window.time),
                # A window's last interval ends at its time, and an alert is known after a beat.
                bool(within(np.array(window.time - 1e-6), in_af_s)),
                bool(within(np.array(window.time), alerting_s)),
            ]


def _af_spans_s(episodes: list[Episode]) -> tuple[Floats, Floats]:
    """When there was AF, in hindsight and by people's verdicts; and when its alert was on."""
    af = [episode for episode in episodes if episode.kind == "af"]
    alerting_s = [
        (each.events[0].time, next((e.time for e in each.events if e.state == "cleared"), math.inf))
        for each in af
        if each.events
    ]
    return merged([each.span_s for each in af if each.judgement != "reject"]), merged(alerting_s)


def _alerts(reader: StoreReader, recordings: list[StoredRecording]) -> CsvRows:
    what, when = ("id", "kind", "state"), ("beat", "time_s", "since_s")
    how = ("priority", "evidence", "detail", "at", "optical", "cut_short", "stale")
    yield ["stream", "recording", *what, *when, *how, "since_uncertainty_s"]
    for recording in recordings:
        for alert in reader.alerts(recording.id):
            yield [
                *(alert.stream, recording.id, alert.id, alert.kind, alert.state, alert.beat),
                *(alert.time, alert.since, alert.priority, " ".join(alert.evidence)),
                *(alert.detail, alert.at, alert.optical, alert.cut_short, alert.stale),
                alert.since_uncertainty_s,
            ]


def _gaps(reader: StoreReader, recordings: list[StoredRecording]) -> CsvRows:
    yield ["stream", "recording", "time_s", "duration_s", "reason"]
    for recording in recordings:
        for gap in reader.gaps(recording):
            yield [gap.stream, recording.id, gap.time, gap.duration, gap.reason]


def _recordings(reader: StoreReader, recordings: list[StoredRecording]) -> CsvRows:
    about = ("simulated", "source", "origin", "channels", "patient", "bed_label")
    names = reader.names()
    yield ["stream", "recording", "created", "intervals", "duration_s", *about]
    for each in recordings:
        channels = "; ".join(
            f"{channel.label} ({channel.rate_hz:g} Hz, {channel.unit or 'no unit'})"
            for channel, _ in reader.stored_channels(each.id)
        )
        length = (each.progress.intervals, each.end_s)
        yield [
            *(each.stream, each.id, _utc(each.created_unix), *length, bool(each.simulated)),
            *(each.source, each.progress.origin, channels),
            *(names.get(each.id, {}).get(field, "") for field in ("patient", "bed_label")),
        ]


def _verdicts(reader: StoreReader, recordings: list[StoredRecording]) -> CsvRows:
    spans = ("onset_s", "end_s", "monitor_onset_s", "monitor_end_s")
    yield ["stream", "recording", "id", "kind", "verdict", *spans, "note", "written"]
    for recording in recordings:
        episodes = {episode.id: episode for episode in reader.episodes(recording)}
        for verdict in reader.verdicts(recording.id):
            episode = episodes.get(verdict.id)
            yield [
                *(recording.stream, recording.id, verdict.id, verdict.kind, verdict.verdict),
                *(episode.span_s if episode else (verdict.onset_s, verdict.end_s)),
                *((episode.onset_s, episode.end_s) if episode and episode.events else (None, None)),
                *(verdict.note, _utc(verdict.written_unix)),
            ]


def _corrections(reader: StoreReader, recordings: list[StoredRecording]) -> CsvRows:
    yield ["stream", "recording", "id", "kind", "start_s", "end_s", "label", "beats", "written"]
    for recording in recordings:
        for each in reader.corrections(recording.id):
            yield [
                *(recording.stream, recording.id, each.id, each.kind, each.start_s, each.end_s),
                *(each.label, len(each.times_s) or None, _utc(each.written_unix)),
            ]


def _episodes(reader: StoreReader, recordings: list[StoredRecording]) -> CsvRows:
    from monitor.holter import Holter  # it loads numba

    when = ("onset_s", "end_s", "duration_s", "open", "onset_at")
    what = ("priority", "mean_rate_bpm", "evidence", "verdict", "note", "cut_short")
    yield ["stream", "recording", "id", "kind", *when, *what, "onset_uncertainty_s"]
    for recording in recordings:
        holter = Holter(reader, recording)
        for episode in holter.episodes:
            onset_s, end_s = episode.span_s
            yield [
                *(recording.stream, recording.id, episode.id, episode.kind, onset_s, end_s),
                *(round(episode.length_s, 6), episode.is_open, holter.wall_time(onset_s)),
                episode.priority,
                round(holter.episode_rate_bpm(episode.kind, onset_s, end_s), 1),
                *(" ".join(episode.evidence), episode.judgement, episode.note),
                *(episode.was_cut_short, episode.onset_uncertainty_s),
            ]


def _utc(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="seconds")


TABLES: dict[str, Callable[[StoreReader, list[StoredRecording]], CsvRows]] = {
    "beats": _beats,
    "windows": _windows,
    "alerts": _alerts,
    "gaps": _gaps,
    "recordings": _recordings,
    "verdicts": _verdicts,
    "episodes": _episodes,
    "corrections": _corrections,
}
EXPORTS = (*TABLES, "waveform")
