"""Arrays, Kardia and Biopac files, FIT as text, and the layouts of sketches and sensor apps."""

import io
import pickle
import struct
import sys

import numpy as np
import pytest
from scipy.io import savemat

from adapters.files import arrays, document
from adapters.files.formats import read_file
from adapters.files.held import HeldSignals
from adapters.files.settings import FileSettings
from adapters.files.vendors import workbook
from adapters.settings import SourceSettings
from monitor.feed import Channel, Gap, Samples
from rrwatch.analysis.loading import load
from tests.files.recorders import MAIN, RATE_HZ, assert_has_the_beats, ecg_uv, xlsx, zipped
from tests.files.support import (
    RR_MS,
    START,
    TIME_MS,
    assert_is_the_series,
    gaps,
    read,
    refused,
    rows,
    saved,
    series_of,
)
from tests.files.test_containers import health_export, health_list
from tests.files.test_recorders import PULSE, lines
from tests.files.test_standard_input import arriving
from tests.support import shared

ECG = ecg_uv()
TIME_S = np.arange(len(ECG)) / RATE_HZ


def written(save, *values, **named):
    stream = io.BytesIO()
    save(stream, *values, **named)
    return stream.getvalue()


def atc(leads):
    def block(name, body):
        head = name + struct.pack("<I", len(body)) + body
        return head + struct.pack("<I", sum(head))

    return b"".join(
        [
            b"ALIVE\0\0\0\4\0\0\0",
            block(b"info", b"2025-03-01T23:59:10.000+01:00".ljust(264, b"\0")),
            block(b"fmt ", struct.pack("<BHHBH", 1, RATE_HZ, 500, 0, 0)),
            block(b"avg ", bytes(900)),
            *(block(name, (uv * 2).astype("<i2").tobytes()) for name, uv in leads.items()),
        ]
    )


def acq(channels):
    """Revision 38, as AcqKnowledge 3.7 wrote it. Each count is 0.001 mV, from 2 mV."""
    header = struct.pack("<hiihhhd", 0, 38, 4000, len(channels), 0, 0, 1000 / RATE_HZ)
    parts = [header.ljust(4000, b"\0")]
    for n, (name, values) in enumerate(channels.items()):
        fields = (252, n, name.encode(), b"mV", len(values), 0.001, 2.0, n)
        parts.append(struct.pack("<ih40s22x20siddh", *fields).ljust(252, b"\0"))
    parts += [struct.pack("<hh", 4, 0), struct.pack("<hh", 2, 2) * len(channels)]
    samples = np.column_stack([*channels.values()]).astype("<i2").tobytes()
    return b"".join([*parts, samples, bytes(8)])  # no markers


KARDIA, BIOPAC = atc({b"ecg ": ECG, b"ecg2": -ECG}), acq({"RESP": ECG * 0, "ECG100C": ECG})
WAVEFORMS = {
    "npy": (written(np.save, (ECG / 1000).astype("f4")), {"rate_hz": RATE_HZ}),
    "npy, timed": (written(np.save, np.column_stack([TIME_S, ECG])), {}),
    "npy, records": (written(np.save, np.rec.fromarrays([TIME_S, ECG], names="t,ecg")), {}),
    "npz": (written(np.savez_compressed, acc=np.ones(9000), ecg=ECG, fs=RATE_HZ), {}),
    "mat": (written(savemat, {"x": ECG, "Fs": RATE_HZ, "gain": [1, 2]}, do_compression=True), {}),
    "mat, struct": (written(savemat, {"rec": {"ecg": ECG, "srate": RATE_HZ, "who": "A"}}), {}),
    "mat, level 4": (
        written(savemat, {"val": np.array([ECG * 0, ECG], "i2")}, format="4"),
        {"rate_hz": RATE_HZ, "channel": 2},
    ),
    "Kardia": (KARDIA, {}),
    "Biopac": (BIOPAC, {}),
}


@pytest.mark.parametrize("kind", WAVEFORMS)
def test_a_waveform_in_a_binary_file(tmp_path, kind):
    content, settings = WAVEFORMS[kind]
    recording = pickle.loads(pickle.dumps(read(tmp_path, content, "strip.bin", **settings)))
    assert "ECG at 250 Hz" in recording.source
    assert_has_the_beats(recording)


@pytest.mark.parametrize("kind", ["npy", "npz", "mat", "Kardia", "Biopac"])
def test_a_binary_file_that_is_cut_short_is_refused(tmp_path, kind):
    content, settings = WAVEFORMS[kind]
    assert "cut short" in refused(tmp_path, content[: len(content) * 2 // 3], **settings)


def test_arrays_of_intervals_and_of_beat_times(tmp_path):
    assert_is_the_series(read(tmp_path, written(np.save, np.array(RR_MS))))
    assert_is_the_series(read(tmp_path, written(savemat, {"RR": RR_MS, "ecg": ECG})))
    times = written(np.savez, beat_times=np.array([0, *TIME_MS]) / 1000)
    assert_is_the_series(read(tmp_path, times))


def test_an_array_is_a_series_to_its_last_digit(tmp_path):
    values = np.random.default_rng(1).normal(size=500)
    path = saved(tmp_path, written(np.savez, a=values, b=values[:99]))
    assert series_of(path, FileSettings(column="a")).tolist() == values.tolist()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (written(np.save, ECG / 1000), "add --rate HZ"),
        (written(np.savez, ecg=ECG, fs=250, sampling_rate=500), "add --rate HZ"),
        (written(np.savez, a=ECG, b=ECG[:999]), "give --column one of 1 'a', 2 'b'"),
        (written(np.save, np.ones((100, 187))), "holds no series"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "'-v7'"),
        (KARDIA[:-9] + b"\x55" + KARDIA[-8:], "fails its checksum"),
        (atc({}), "lacks its ECG"),
    ],
    ids=range(7),
)
def test_binary_refusals(tmp_path, content, cause):
    assert cause in refused(tmp_path, content)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez, lambda to, value: pickle.dump(value, to)])
def test_a_pickle_is_never_loaded(tmp_path, save):
    content = written(save, np.array([Touch(tmp_path / "loaded")]))
    assert "could run code" in refused(tmp_path, content)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_arrays_have_a_limit_when_unpacked(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(arrays, "MOST_UNPACKED_BYTES", 30_000)
    assert "when unpacked" in refused(tmp_path, WAVEFORMS[kind][0])


def test_kardia_and_biopac_keep_their_channels_and_units(tmp_path):
    kardia = read(tmp_path, KARDIA, channel="II")
    assert [each.label for each in kardia.channels] == ["II", "I"]
    assert kardia.origin.isoformat() == "2025-03-01T23:59:10+01:00"
    assert kardia.samples() == pytest.approx(-ECG / 1000)
    volts = series_of(saved(tmp_path, BIOPAC), FileSettings(channel="ECG"))
    assert volts == pytest.approx(2 + ECG / 1000)


def test_biopac_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioread", None)
    assert "rrwatch[biopac]" in refused(tmp_path, BIOPAC)


def test_held_channels_keep_step_across_a_restart(tmp_path):
    channels = [Channel("ECG", "ecg", 250.0), Channel("RESP", "other", 25.0)]
    held = HeldSignals(channels, [ECG, np.arange(499)], restarts_s=(0.0, 8.0))
    recording = held.recording(document.Document.at(tmp_path / "a"), FileSettings())
    before, gap, after = recording.decoded()
    assert (type(before), type(gap)) == (Samples, Gap)
    assert [*map(len, before.values), *map(len, after.values)] == [2000, 200, 3000, 300]
    assert (after.values[1][0], np.isnan(after.values[1][-1])) == (200, True)


def messages(row, value, padding, mark, head=""):
    """Of one, two and three intervals in turn."""
    groups = [RR_MS[n + a : n + b] for n in range(0, 120, 6) for a, b in ((0, 1), (1, 3), (3, 6))]
    cells = ([*map(value, each), *[padding] * (5 - len(each))] for each in groups)
    return head + "".join(row.format(mark.join(each), n=n) + "\n" for n, each in enumerate(cells))


def in_s(ms):
    return str(ms / 1000)


TOOL_HEAD = "Type,Local Number,Message,Field 1,Value 1,Units 1,\nDefinition,9,hrv,time,5,,\n"
FIT_TEXTS = {
    "ms": messages("{}", str, "65535", ","),
    "seconds, headed": messages("{}", in_s, "65.535", "\t", "t1\tt2\tt3\tt4\tt5\n"),
    "numbered": messages("{n},{}", str, "65535", ",", ",0,1,2,3,4\n"),
    "exponents": messages("{}", "{:.3E}".format, "6.5535E+04", ","),
    "thousands": messages('"{}"', "{:,}".format, "65,535", '","'),
    "decimal commas": messages("{}", in_s, "65.535", ";").replace(".", ","),
    "tuples": messages('"({})"', in_s, "None", ", ", "time\n"),
    "tuples, numbered": messages('{n},"({})"', in_s, "None", ", ", ",time\n"),
    "FitCSVTool": messages(
        'Data,3,event,data,"7",,\nData,9,hrv,time,"{}",s,', in_s, "65.535", "|", TOOL_HEAD
    ),
}


@pytest.mark.parametrize("layout", FIT_TEXTS)
def test_fits_messages_as_text(tmp_path, layout):
    assert_is_the_series(read(tmp_path, FIT_TEXTS[layout]))


@pytest.mark.parametrize("layout", ["ms", "tuples", "FitCSVTool"])
def test_a_bad_message_is_named_by_its_line(tmp_path, layout):
    text = FIT_TEXTS[layout].replace("1.", "1x", 1) if layout != "ms" else FIT_TEXTS[layout]
    text = text.replace(",10", ",1x", 1)
    line = text[: text.index("1x")].count("\n") + 1
    assert f"line {line}:" in refused(tmp_path, text)


def test_a_damaged_first_message_is_not_taken_for_a_title(tmp_path):
    assert "line 1:" in refused(tmp_path, "x" + FIT_TEXTS["ms"])


def test_channels_at_the_top_of_their_range_are_not_padding(tmp_path):
    text = lines("{adc},512,512,65535,65535")
    assert_has_the_beats(read(tmp_path, text, column=1, rate_hz=RATE_HZ))


@pytest.mark.parametrize("step_ms", [0.01, 1])
def test_stamps_by_the_packet_give_the_rate_and_no_gaps(tmp_path, step_ms):
    values = ecg_uv(130)
    late_ms = np.random.default_rng(1).exponential(30, len(values) // 73 + 1).repeat(73)
    stamps_ms = 1.7e12 + np.arange(len(values)) * 1000 / 130 + late_ms[: len(values)]
    stamps_ms = (stamps_ms / step_ms).round() * step_ms
    body = (f"{ms:.2f},{uv}" for ms, uv in zip(stamps_ms, values, strict=True))
    recording = read(tmp_path, "\n".join(["time,ecg", *body]))
    assert recording.channels[0].rate_hz == pytest.approx(130, rel=5e-4)
    assert gaps(recording) == []


@pytest.mark.parametrize("mark", ",.")
def test_samples_may_have_thousands_separators(tmp_path, mark):
    text = lines("{n};{uv:,}", "n;ecg", values=ECG * 2).replace(",", mark)
    assert read(tmp_path, text, rate_hz=RATE_HZ).samples().tolist() == (ECG * 2).tolist()


POLAR_HEAD = "sensor timestamp [s];channel 0;channel 1;ambient"
PULSES = {
    "headed hr": (lines("{t},{uv}", "timer,hr", 64, PULSE), {"signal": "ppg", "column": "hr"}),
    "Polar": (lines("{t};{uv};{adc};-530300;", POLAR_HEAD, 64, PULSE), {}),
    "labelled": (lines("IR={uv},RED={adc},T={t}", "Starting, v2", 64, PULSE), {}),
    "plotter": (
        lines("10:00:00.000 -> Avg BPM:70 Signal:{uv}", "", 64, PULSE),
        {"signal": "ppg", "rate_hz": 64},
    ),
}


@pytest.mark.parametrize("layout", PULSES)
def test_a_sensors_pulse(tmp_path, layout):
    text, settings = PULSES[layout]
    recording = read(tmp_path, text, **settings)
    assert "optical pulse at 64 Hz" in recording.source
    assert recording.samples().tolist() == PULSE.tolist()


def test_a_wave_headed_as_heart_rate_names_the_option(tmp_path):
    assert "--signal ppg" in refused(tmp_path, PULSES["headed hr"][0])


async def test_labelled_values_go_by_their_labels(tmp_path, monkeypatch):
    text = rows("HR={bpm}, RR={ms}").splitlines(keepends=True)
    text[50] = f"RR={RR_MS[50]}, HR=70\n"
    assert_is_the_series(read(tmp_path, "".join(text)))
    assert_is_the_series(await arriving(monkeypatch, [line.encode() for line in text]))


def test_a_line_with_other_labels_is_not_a_sample(tmp_path):
    text = PULSES["labelled"][0].splitlines(keepends=True)
    assert "line 91: 'BPM=70'" in refused(tmp_path, "".join([*text[:90], "BPM=70\n", *text[90:]]))


def test_systolic_peaks_are_optical(tmp_path):
    assert read(tmp_path, rows("{unix_ms}000000", "systolic_peak_timestamp")).optical
    assert not read(tmp_path, rows("{unix_ms}000000", "r_peak_timestamp")).optical


def health_files(*records, days=(1,)):
    ecg = lines("{uv}", "Name,A\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n")
    ecgs = {f"apple_health_export/electrocardiograms/ecg_2025-03-0{n}.csv": ecg for n in days}
    return {"apple_health_export/export.xml": health_export(*records), **ecgs}


def test_apple_healths_ecgs(tmp_path):
    assert_has_the_beats(read(tmp_path, zipped(health_files())))
    files = health_files(health_list(START, 0, 60), days=(1, 2))
    assert "add --signal ecg" in read(tmp_path, zipped(files)).source
    assert "2 ECGs; give --part" in refused(tmp_path, zipped(files), signal="ecg")
    assert read(tmp_path, zipped(files), part="03-02").name == "ecg_2025-03-02"
    (tmp_path / "apple_health_export/electrocardiograms").mkdir(parents=True)
    export, *_ = [saved(tmp_path, content, name) for name, content in files.items()]
    assert_has_the_beats(read_file(export, FileSettings(part=1)))


@pytest.mark.parametrize("chunk_bytes", [300, 301, 1 << 18])
def test_control_characters_in_an_apple_export_are_passed_over(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(document, "CHUNK_BYTES", chunk_bytes)
    stray = "\x0b\x00&#x0B;&#11;&#x1f;&amp;&#233;\uffff" * 60
    export = health_export(f'<Record sourceName="{stray}"/>', health_list(START, 0, 60))
    assert read(tmp_path, export).rr_ms[1:].tolist() == RR_MS[1:60]


@pytest.mark.parametrize("is_repeated", [False, True])
def test_a_workbook_may_hold_a_long_text_but_not_repeat_it(tmp_path, monkeypatch, is_repeated):
    monkeypatch.setattr(workbook, "MOST_TEXT_BYTES", 50_000)
    files = xlsx({"RR": [["RR", "note"], *([ms, "x"] for ms in RR_MS)]})
    sheet, inline = "xl/worksheets/sheet1.xml", 't="inlineStr"><is><t>x</t></is>'
    files[sheet] = files[sheet].replace(inline, 't="s"><v>0</v>', -1 if is_repeated else 1)
    files["xl/sharedStrings.xml"] = f"<sst {MAIN}><si><t>{'long ' * 200}</t></si></sst>"
    if is_repeated:
        assert "repeat long texts" in refused(tmp_path, zipped(files))
    else:
        assert_is_the_series(read(tmp_path, zipped(files)))


@pytest.mark.parametrize(
    ("content", "channel"), [(KARDIA, "I"), (lines("{t},{uv}", "t,MLII"), "MLII")], ids=range(2)
)
def test_analyze_says_whether_it_took_samples_or_beats(tmp_path, content, channel):
    path, settings = saved(tmp_path, content), SourceSettings(files=FileSettings(channel=channel))
    assert "samples, and not the intervals" in load(str(path), settings, None).treatment
    assert f"beats found in {channel!r}" in load(str(path), settings, True).treatment


@pytest.mark.parametrize(
    ("name", "settings", "count", "is_optical"),
    [
        ("fit_hrv_padded.csv", {}, 300, False),
        ("fit_hrv_tuples.csv", {}, 300, False),
        ("fit_hrv_bars.csv", {}, 300, False),
        ("embraceplus_systolic_peaks.csv", {}, 300, True),
        ("h10_packet_stamps.csv", {}, 46, False),
        ("pulse_headed_hr.csv", {"signal": "ppg", "column": "hr"}, 87, True),
        ("arduino_labelled.txt", {}, 42, True),  # and two gaps, where it has no pulse for 4 s
        ("Polar_Sense_PPG.txt", {}, None, True),
        ("apple_export_with_ecg.zip", {}, 33, False),
        ("kardia.atc", {}, 33, False),
        ("ecg_360hz.npy", {"rate_hz": 360}, 33, False),
        ("ecg_360hz.mat", {"rate_hz": 360}, 33, False),
    ],
)
def test_reported_files(name, settings, count, is_optical):
    recording = read_file(shared(f"samples/reported/{name}"), FileSettings(**settings))
    assert recording.optical == is_optical
    if count == 300:
        assert (
            recording.rr_ms.tolist() == np.loadtxt(shared("samples/layouts/plain_ms.txt")).tolist()
        )
    elif count:
        assert abs(len(recording.rr_ms) - count) <= 2 * is_optical  # a beat at either end
    if name.startswith("h10"):
        assert recording.rr_ms.mean() == pytest.approx(860.5, abs=0.1)
