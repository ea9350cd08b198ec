"""Channels may swap places, come and go, and change rate or unit. None may pass for another."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from adapters.export import export_csv
from monitor.errors import InputError
from monitor.feed import Beats, Channel, Waveform
from monitor.store.verdicts import Verdict
from tests.store.live import reading
from tests.store.recorded import judge, record
from tests.store.test_waveforms import as_edf
from tests.support import rrwatch

II, V1 = Channel("II", "ecg", 250.0, "mV"), Channel("V1", "ecg", 250.0, "mV")
II_IN_UV, II_IN_COUNTS = replace(II, unit="µV"), replace(II, unit="")
LEVELS = {II: 2.0, V1: -1.0, II_IN_UV: 2000.0, II_IN_COUNTS: 512.0}
SPELL_S = 4


def stored(folder, *spells):
    """Each spell lists the channels of the next four seconds. Every channel has its own level."""
    parts = [
        Waveform(float(number * SPELL_S), channel, np.full(count, level), index)
        for number, channels in enumerate(spells)
        for index, channel in enumerate(channels)
        for count, level in [(round(SPELL_S * channel.rate_hz), LEVELS.get(channel, 7.0))]
    ]
    record(folder / "s.db", parts)
    return folder / "s.db"


def table(path, what, channel=None):
    with reading(path) as reader:
        export_csv(reader, reader.recordings(), what, text := io.StringIO(newline=""), channel)
    return list(csv.DictReader(io.StringIO(text.getvalue(), newline="")))


def csv_levels(path, channel):
    """By spell."""
    rows = table(path, "waveform", channel)
    times_s = [float(row["time_s"]) for row in rows]
    assert times_s == sorted(set(times_s))
    return sorted({(float(row["time_s"]) // SPELL_S, float(row["value"])) for row in rows})


def edf_levels(signal):
    spells = np.arange(len(signal.data)) // (SPELL_S * signal.sampling_frequency)
    known = signal.digital > -32768
    return sorted(set(zip(spells[known], signal.data[known].round(3), strict=True)))


@pytest.mark.parametrize(
    "spells",
    [
        [(II, V1), (V1,)],
        [(II, V1), (V1, II)],
        [(II, V1), (V1,), (II, V1)],
        [(II,), (II, V1), (II,), (II, V1)],
        [(II,), (V1,), (II,)],
    ],
    ids=["one goes", "swap", "one returns", "the second comes and goes", "in turn"],
)
def test_each_channel_is_exported_with_its_own_samples(tmp_path, spells):
    path = stored(tmp_path, *spells)
    signals = as_edf(path).signals
    assert [signal.label for signal in signals] == ["ECG II", "ECG V1"]
    for number, (channel, signal) in enumerate(zip((II, V1), signals, strict=True), 1):
        expected = [(n, LEVELS[channel]) for n, spell in enumerate(spells) if channel in spell]
        assert csv_levels(path, channel.label) == csv_levels(path, str(number)) == expected
        assert edf_levels(signal) == expected
        assert (signal.digital > -32768).sum() == 1000 * len(expected)
    assert table(path, "recordings")[0]["channels"] == "II (250 Hz, mV); V1 (250 Hz, mV)"


def test_a_channel_that_stays_is_whole_while_its_neighbour_changes(tmp_path):
    halves = [Waveform(0.0, II, np.ones(1000)), Waveform(4.0, II_IN_UV, np.ones(1000))]
    record(path := tmp_path / "s.db", [*halves, Waveform(0.0, V1, np.full(2000, -1.0), 1)])
    assert len(table(path, "waveform", "V1")) == 2000
    with reading(path) as reader:
        (block,) = reader.waveforms_of(1, reader.stored_channels(1)[1], 6, 7)
    assert (block.channel, len(block.values)) == (V1, 2000)


def test_edf_says_which_channel_is_missing(tmp_path):
    edf = as_edf(stored(tmp_path, (II,), (II, V1), (V1,)))
    notes = [(note.onset, note.duration, note.text) for note in edf.annotations]
    assert notes == [(0, 4, "no samples: V1"), (8, 4, "no samples")]


def test_the_default_export_follows_the_beats_and_says_so(tmp_path, caplog):
    assert csv_levels(stored(tmp_path, (II, V1), (V1,)), None) == [(0, 2), (1, -1)]
    assert "1 (II), 2 (V1); --channel" in caplog.text


def test_two_channels_of_one_label_stay_apart(tmp_path):
    path = stored(tmp_path, (II, replace(II, scale=2.0)), (V1,))
    assert [csv_levels(path, number) for number in "123"] == [[(0, 2)], [(0, 14)], [(1, -1)]]


@pytest.mark.parametrize("rates_hz", [(250.0, 500.0), (500.0, 250.0)])
def test_a_change_of_rate_loses_no_sample(tmp_path, rates_hz):
    path = stored(tmp_path, *((replace(II, rate_hz=rate_hz),) for rate_hz in rates_hz))
    (signal,) = as_edf(path).signals
    levels = [2 if rate_hz == 250 else 7 for rate_hz in rates_hz]
    assert (signal.sampling_frequency, edf_levels(signal)) == (500, list(enumerate(levels)))
    assert len(table(path, "waveform")) == 3000
    with reading(path) as reader:
        assert reader.strip(1, 3, 5).samples.tolist() == np.repeat(levels, 500).tolist()


@pytest.mark.parametrize("channels", [(II, II_IN_UV), (II_IN_UV, II)])
def test_a_change_of_voltage_unit_is_converted(tmp_path, channels):
    path, level = stored(tmp_path, *zip(channels)), LEVELS[channels[0]]
    (signal,) = as_edf(path).signals
    assert signal.physical_dimension == channels[0].unit.replace("µ", "u")
    assert signal.data == pytest.approx(np.full(2000, level), rel=1e-4)
    assert csv_levels(path, None) == csv_levels(path, "II") == [(0, level), (1, level)]
    with reading(path) as reader:
        strip = reader.strip(1, 3, 5)
    assert (strip.channel.unit, {*strip.samples}) == (channels[0].unit, {level})


def test_units_that_cannot_be_converted_are_never_mixed(tmp_path, caplog):
    path = stored(tmp_path, (II,), (II_IN_COUNTS,))
    assert [edf_levels(signal) for signal in as_edf(path).signals] == [[(0, 2)], [(1, 512)]]
    with pytest.raises(InputError, match="changes its unit; give --channel"):
        table(path, "waveform")
    caplog.clear()
    assert (csv_levels(path, "II"), csv_levels(path, "2")) == ([(0, 2)], [(1, 512)])
    assert "--channel N picks one" in caplog.text


def test_recordings_in_different_units_are_warned_of(tmp_path, caplog):
    stored(tmp_path, (II,))
    table(stored(tmp_path, (II_IN_UV,)), "waveform")
    assert "differ in unit (mV, µV)" in caplog.text


@pytest.mark.parametrize("later", [V1, II_IN_COUNTS])
def test_a_strip_holds_one_channel(tmp_path, later):
    with reading(stored(tmp_path, (II,), (later,))) as reader:
        before, across = reader.strip(1, 2, 4), reader.strip(1, 3, 5)
    assert (before.channel, {*before.samples}, across.channel) == (II, {2}, later)
    np.testing.assert_array_equal(across.samples, np.repeat([np.nan, LEVELS[later]], 250))


@pytest.mark.parametrize("text", ["one\rtwo", "one\ntwo", "one\r\ntwo", 'one,"two"\r'])
def test_text_stays_in_its_cell(tmp_path, text):
    path, lead = tmp_path / "s.db", Waveform(0.0, replace(II, label=text), np.zeros(1))
    record(path, [lead, Beats(np.array([800.0]))], stream=text, source=text)
    judge(path, Verdict("m", "missed", "af", 0.0, 0.5, text))
    for what in ("beats", "waveform", "recordings", "verdicts", "episodes"):
        (row,) = table(path, what)
        assert {row["stream"], row.get("note", text), row.get("source", text)} == {text}, what


def test_a_group_name_stays_in_its_cell_of_an_analysis(tmp_path):
    (path := tmp_path / "a.txt").write_text("".join(f"{n * 37 % 41}\n" for n in range(200)))
    output = rrwatch("analyze", "--group", f"one\rtwo={path}", "--measure", "sampen", stdin=b"")
    (row,) = csv.DictReader(io.StringIO(output.stdout.decode(), newline=""))
    assert row["group_a"] == "one\rtwo"
