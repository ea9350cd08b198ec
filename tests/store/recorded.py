"""Writes recordings straight to a store, from items that are already on the stream's clock."""

import numpy as np

from monitor.beat_labels import codes_of
from monitor.feed import Beats, Channel, Opened, Waveform
from monitor.store import writer
from monitor.store.corrections import Correction
from monitor.store.database import open_for_writing
from monitor.store.reader import StoreReader
from monitor.store.recorder import Recorder
from rrwatch.cli.export import report as report_command
from rrwatch.config import Config, load_config
from tests.alone import Alone

LEAD = Channel("II", "ecg", 250.0, "mV", 0.005, -5.12)


def walk(count, seed=0):
    """Whole numbers that wander, as a converter's do."""
    return 1024.0 + np.random.default_rng(seed).integers(-3, 4, count).cumsum()


def in_pieces(values, size, channel=LEAD, start_s=0.0, index=0):
    return [
        Waveform(start_s + begin / channel.rate_hz, channel, values[begin : begin + size], index)
        for begin in range(0, len(values), size)
    ]


def labelled(letters, rr_ms=800.0, **options):
    """Beats with these labels, as a record would give them."""
    rr_ms = np.broadcast_to(rr_ms, len(letters)).astype(float)
    return Beats(rr_ms, label=codes_of(letters), **(options or {"label_is_given": True}))


def relabel(label, *times_s):
    kind = "shape" if len(times_s) > 1 else "beat"
    return Correction(kind, times_s[0], times_s[0], label, np.array(times_s, float))


def commit(connection, rows):
    writer.write(connection, writer.by_table(rows))


def rows_of(recorder, alone, items):
    """An item that is a config changes the thresholds."""

    def results(item):
        if not isinstance(item, Config):
            return alone.results(item)
        alone.ward.retune(alone.stream, item.for_engine())
        return alone.ward.collect_alone()

    return [row for item in items for row in recorder.rows(results(item))]


def recording(number, alone):
    """Its recorder, and the rows with which it begins."""
    alone.stream.number, recorder = number, Recorder(alone.ward)
    recorder.open(alone.stream)
    return recorder, recorder.rows(alone.started)


def record(path, items, stream="bed", origin=None, source="script", config=None, **changes):
    """Adds a recording. Its number."""
    alone = Alone(load_config(config, **changes), stream, opened=Opened(source, origin=origin))
    with open_for_writing(path) as connection:
        recorder, rows = recording(len(StoreReader(connection).recordings()) + 1, alone)
        commit(connection, rows + rows_of(recorder, alone, items))
    return alone.stream.number


def judge(path, *verdicts, recording=1):
    """It takes corrections too."""
    with open_for_writing(path) as connection:
        commit(connection, [row for verdict in verdicts for row in verdict.rows(recording)])


def report(path, files=None, **options):
    """`rrwatch report`, in this process."""
    report_command.__wrapped__(files or {}, str(path), **options)
