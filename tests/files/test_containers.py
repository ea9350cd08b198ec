"""Archives, workbooks, ISHNE and Apple Health, and the limits on what is read."""

import gzip
import os
import pickle
import threading
import tracemalloc
import zipfile
from datetime import datetime, timedelta
from itertools import chain

import numpy as np
import pytest

import rrwatch
from adapters.files import text
from adapters.files.formats import read_file
from adapters.files.settings import FileSettings
from monitor.errors import InputError
from monitor.feed import Samples
from tests.files.layouts import LAYOUTS, PLAIN
from tests.files.recorders import assert_has_the_beats, ecg_uv, ishne, xlsx, zipped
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
from tests.files.test_standard_input import arriving
from tests.made import paroxysm, write_wfdb

SHEET = [["Beat", "RR (ms)"], *([n, ms] for n, ms in enumerate(RR_MS, 1))]
PACKED = {
    "gzip": gzip.compress(PLAIN.encode()),
    "gzip in two members": b"".join(gzip.compress(s.encode()) for s in (PLAIN[:90], PLAIN[90:])),
    "gzip of JSON": gzip.compress(LAYOUTS["JSON list"].encode()),
    "zip": zipped({"night/rr.txt": PLAIN, "__MACOSX/._rr.txt": "x", "README.txt": "x"}),
    "zip of gzip": zipped({"rr.txt.gz": gzip.compress(PLAIN.encode("utf-16"))}),
    "workbook": zipped(xlsx({"Sheet1": SHEET})),
    "workbook, from C4": zipped(xlsx({"Sheet1": [["Ann"], [], *SHEET]}, 4, "C")),
    "workbook with notes": zipped(xlsx({"Notes": [["seated"]], "RR": SHEET, "Empty": []})),
    "workbook of text": zipped(xlsx({"RR": [[f"{ms / 1000}".replace(".", ",")] for ms in RR_MS]})),
    "zip of a workbook": zipped({"rr.xlsx": zipped(xlsx({"Sheet1": SHEET}))}),
}


@pytest.mark.parametrize("kind", PACKED)
async def test_what_is_packed_reads_as_the_plain_list(monkeypatch, tmp_path, kind):
    assert_is_the_series(read(tmp_path, PACKED[kind], "PACKED"))
    assert series_of(tmp_path / "PACKED", FileSettings()).tolist() in (
        RR_MS,
        [ms / 1000 for ms in RR_MS],
    )
    assert_is_the_series(await arriving(monkeypatch, [PACKED[kind][:9], PACKED[kind][9:]]))


@pytest.mark.parametrize("kind", ["gzip", "zip", "workbook"])
def test_an_archive_that_is_cut_short_is_refused(tmp_path, kind):
    assert "cut short" in refused(tmp_path, PACKED[kind][:-12])


def test_a_stream_is_named_after_the_file_inside(tmp_path):
    assert read(tmp_path, PACKED["gzip"], "night.csv.GZ").name == "night"


def test_a_zip_of_a_wfdb_record(tmp_path):
    record = write_wfdb(tmp_path / "db", "00", paroxysm(beats=300, af_beats=((100, 200),)))
    archive = zipped({f"db/{file.name}": file.read_bytes() for file in record.parent.iterdir()})
    packed, plain = read(tmp_path, archive, "db.zip"), read_file(record, FileSettings())
    assert packed.rr_ms.tolist() == plain.rr_ms.tolist()
    assert packed.af_spans_s.tolist() == plain.af_spans_s.tolist()


@pytest.mark.parametrize(
    "content",
    [zipped({"a.txt": "900\n910", "b.txt": PLAIN}), zipped(xlsx({"a": SHEET[:9], "b": SHEET}))],
    ids=["zip", "workbook"],
)
def test_several_recordings_need_a_choice(tmp_path, content):
    assert "--part one of 1 'a" in refused(tmp_path, content)
    assert_is_the_series(read(tmp_path, content, part="B"))


def test_a_workbooks_dates_are_stamps(tmp_path):
    day = (START - datetime(1899, 12, 30)) / timedelta(days=1)
    beats = [[(day + t_ms / 86_400_000,), ms] for t_ms, ms in zip(TIME_MS, RR_MS, strict=True)]
    recording = read(tmp_path, zipped(xlsx({"S": [["Time", "RR"], *beats[:50], *beats[70:]]})))
    assert gaps(recording) == [(50, pytest.approx(sum(RR_MS[50:70]) / 1000, abs=0.01))]
    assert abs(recording.origin - START) < timedelta(milliseconds=2)


def test_a_bad_cell_is_named_by_its_sheet_and_row(tmp_path):
    book = xlsx({"Summary": [["RR"], [812]], "Night": [*SHEET[:60], [60, "oops"], *SHEET[61:]]})
    assert "sheet 'Night', line 61: 'oops'" in refused(tmp_path, zipped(book))


def far_cell():
    book = xlsx({"S": SHEET})
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    return zipped({name: xml.replace("</sheetData>", far) for name, xml in book.items()})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gzip.compress(b"800\n" * 8_000_000), "200 times its packed size"),
        (lambda: zipped({"rr.txt": b"800\n" * 8_000_000}), "200 times its packed size"),
        (lambda: zipped({"rr.txt": PLAIN}, zipfile.ZIP_BZIP2), "unpack it first"),
        (lambda: zipped({}), "0 recordings"),
        (far_cell, "8,000,000 cells"),
        (lambda: PLAIN + "8" * (17 << 20), "line 121, runs past 16 MiB"),
        (lambda: "[" + "[]," * 4_000_000, "limit for JSON"),
    ],
    ids=["gzip", "zip", "bzip2 in zip", "empty zip", "far cell", "line", "JSON"],
)
def test_limits(tmp_path, make, cause):
    assert cause in refused(tmp_path, make())


@pytest.mark.parametrize(
    ("name", "opening", "cause"),
    [
        ("zeros.txt", "", "binary"),
        ("beats.txt", PLAIN * 20, "16 MiB"),
        ("beats.json", "[800, " * 900, "64 MiB"),
        ("00.atr", "", "64 MiB"),
    ],
    ids=["zeros", "text", "JSON", "annotations"],
)
def test_a_huge_file_is_refused_without_being_held(tmp_path, name, opening, cause):
    os.truncate(path := saved(tmp_path, opening, name), 8 << 30)  # sparse
    with pytest.raises(InputError, match=cause):
        read_file(path, FileSettings())


@pytest.mark.parametrize(("opening", "cause"), [(b"8", "16 MiB"), (b"[8,", "64 MiB")])
async def test_an_endless_line_on_standard_input_is_refused(monkeypatch, opening, cause):
    def endless():
        yield opening
        while True:
            yield b"8," * (1 << 19)

    with pytest.raises(InputError, match=cause):
        await arriving(monkeypatch, endless())


def test_a_list_on_one_line_may_be_longer_than_the_opening(tmp_path):
    assert read(tmp_path, ",".join(map(str, RR_MS * 600))).rr_ms.tolist() == RR_MS * 600


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="named pipes are POSIX")
def test_a_named_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_text, args=(PLAIN,), daemon=True).start()
    assert_is_the_series(read_file(path, FileSettings()))


def holter(repeats):
    return ishne([np.tile(ecg_uv(), repeats)], [6])


def table(repeats):
    return "Sample rate,250\nECG\n" + "".join(f"{uv}\n" for uv in ecg_uv()) * repeats


@pytest.mark.parametrize("make", [holter, table, lambda repeats: zipped({"a": holter(repeats)}, 0)])
def test_memory_does_not_grow_with_a_waveforms_length(tmp_path, monkeypatch, make):
    def peak_bytes(repeats):
        recording = read(tmp_path, make(repeats))
        tracemalloc.start()
        count = sum(len(item.values[0]) for item in recording.decoded())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == repeats * len(ecg_uv())
        return peak

    monkeypatch.setattr("adapters.files.document.CHUNK_BYTES", 1 << 14)
    assert peak_bytes(90) < 1.2 * peak_bytes(30)


def test_read_refuses_a_fault_far_down_a_long_waveform(tmp_path, monkeypatch):
    monkeypatch.setattr("adapters.files.tables.reader.MOST_BYTES_CHECKED", 1000)
    path = saved(tmp_path, table(30) + "oops\n1\n")
    assert read_file(path, FileSettings()).duration_s == pytest.approx(600, rel=0.02)
    with pytest.raises(InputError, match="'oops'"):
        rrwatch.read(path)


def test_a_waveform_can_be_sent_to_another_process(tmp_path):
    for content in (holter(1), table(1)):
        assert_has_the_beats(pickle.loads(pickle.dumps(read(tmp_path, content))))


def test_the_limit_on_a_line_does_not_count_lines_together(monkeypatch):
    monkeypatch.setattr(text, "MOST_LINE_CHARACTERS", 5)
    chunks = iter([b"8000", b"0\n8000", b"0\n8"])
    assert [*chain(*text.line_batches(chunks, "x"))] == ["80000", "80000", "8"]


@pytest.mark.parametrize("stated", [5000, 10_000], ids=["of one lead", "of all"])
def test_ishne(tmp_path, caplog, stated):
    other = np.where(np.arange(5000) == 7, -32768, 5)
    recording = read(tmp_path, ishne([other, ecg_uv()], [0, 15], stated), "H.ECG", channel="v5")
    assert [(lead.label, lead.unit) for lead in recording.channels] == [
        ("V5", "mV"),
        ("ECG 1", "mV"),
    ]
    assert recording.samples() == pytest.approx(ecg_uv() / 1000)
    first = next(recording.decoded())
    assert isinstance(first, Samples)
    assert np.flatnonzero(np.isnan(first.values[1])).tolist() == [7]
    assert (recording.origin, caplog.text) == (START, "")
    assert_has_the_beats(recording)


def test_ishne_cut_short(tmp_path, caplog):
    assert_has_the_beats(read(tmp_path, holter(1)[:-3], "h.ecg"))
    assert "4998 of the 5000" in caplog.text
    assert "damaged ISHNE" in refused(tmp_path, holter(1)[:300], "h.ecg")


def health_list(start, begin, end, form="{:%I:%M:%S.%f} PM", lost=()):
    """Its beats are timed in a zone three hours from that of its start."""
    beats = (
        (
            round(60_000 / RR_MS[n]),
            start + timedelta(hours=3, milliseconds=TIME_MS[n] - TIME_MS[begin] + 1000),
        )
        for n in range(begin, end)
        if n not in lost
    )
    entries = "".join(
        f'<InstantaneousBeatsPerMinute bpm="{bpm}" time="{form.format(at)}"/>\n'
        for bpm, at in beats
    )
    return (
        f'<Record device="&lt;HKDevice&gt;" startDate="{start:%Y-%m-%d %H:%M:%S} +0100">\n'
        f"<HeartRateVariabilityMetadataList>{entries}</HeartRateVariabilityMetadataList></Record>"
    )


def health_export(*records, declarations="<!ELEMENT HealthData ANY>"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE HealthData [\n{declarations}\n]>\n'
        f'<HealthData locale="en_US"><Record startDate="x" value="66"/>{"".join(records)}'
        "</HealthData>"
    )


def test_apple_health(tmp_path):
    later = health_list(START + timedelta(hours=2), 60, 120, "{:%H:%M:%S,%f}", lost=[80])
    export = health_export(later, *[health_list(START, 0, 60)] * 2)
    members = {f"apple_health_export/{name}": export for name in ("export.xml", "export_cda.xml")}
    for content in (export, export.encode("utf-16"), zipped(members)):
        recording = read(tmp_path, content)
        # The first interval of each run is known only by its rate.
        assert recording.rr_ms == pytest.approx(RR_MS[:80] + RR_MS[81:], abs=9)
        assert recording.rr_ms[1:60].tolist() == RR_MS[1:60]
        assert [index for index, _ in gaps(recording)] == [60, 80]
        assert (recording.time_s[0], recording.time_s[60]) == (1, 7201)
        assert recording.origin.isoformat() == "2025-03-01T23:59:10+01:00"
        assert next(recording.items()).optical


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (health_export(), "no beat-to-beat lists"),
        (health_export("&a;", declarations='<!ENTITY a SYSTEM "beats.csv">'), "entities"),
        (health_export("&a;"), "line 5: it is cut short or is not valid XML (undefined entity)"),
        (health_export(health_list(START, 0, 9))[:-40], "cut short"),
        (health_export(health_list(START, 0, 9, "noon")), "line 6: a beat has no readable time"),
        (health_export("<a>" * 99), "nested"),
    ],
    ids=range(6),
)
def test_apple_health_refusals(tmp_path, content, cause):
    assert cause in refused(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "settings", "ignored"),
    [
        (PLAIN, {"annotator": "qrs"}, "--annotator"),
        (PLAIN, {"part": 2}, "--part"),
        (PLAIN, {"rate_hz": 250, "unit": "ms"}, "--rate"),
        (PLAIN, {"column": 1, "channel": 2}, "--channel"),
        (PLAIN, {"column": 1, "channel": 2, "annotator": "qrs"}, "--annotator and --channel"),
        (rows("{ms}", "RR"), {"rate_hz": 250}, "--rate"),
        (rows("{at:%H:%M:%S.%f}", "", [1, *RR_MS], [0, *TIME_MS]), {"unit": "ms"}, "--unit"),
        (rows("{at:%H:%M:%S.%f}", "", [1, *RR_MS], [0, *TIME_MS]), {"rate_hz": 250}, "--rate"),
        (LAYOUTS["JSON list"], {"rate_hz": 250}, "--rate"),
        (LAYOUTS["JSON list"], {"channel": "II"}, "--channel"),
        (LAYOUTS["JSON list"], {"skip_lines": 2}, "--skip-lines"),
        (LAYOUTS["Polar hrm"], {"unit": "s"}, "--unit"),
        (LAYOUTS["Polar hrm"], {"signal": "ppg"}, "--signal"),
        (LAYOUTS["Polar hrm"], {"unit": "samples", "rate_hz": 500}, "--unit and --rate"),
    ],
    ids=range(14),
)
def test_intervals_are_read_without_an_idle_option(tmp_path, caplog, content, settings, ignored):
    assert read(tmp_path, content, **settings).rr_ms.tolist() == RR_MS
    assert [message.partition(":")[0] for message in caplog.messages] == [f"ignoring {ignored}"]


@pytest.mark.parametrize(
    ("settings", "ignored"), [({"rate_hz": 500}, "--rate"), ({"unit": "ms"}, "--unit")]
)
def test_a_holter_file_is_read_without_an_idle_option(tmp_path, caplog, settings, ignored):
    expected = read(tmp_path, holter(1)).rr_ms.tolist()
    assert read(tmp_path, holter(1), **settings).rr_ms.tolist() == expected
    assert f"ignoring {ignored}: " in caplog.text


def test_a_signal_that_the_file_could_hold_and_does_not_is_refused(tmp_path):
    assert "no signal that is labelled as optical" in refused(tmp_path, holter(1), signal="ppg")


@pytest.mark.parametrize(
    ("content", "settings", "option"),
    [
        (rows("{bpm}"), {"rate_hz": 4}, "--rate"),
        (rows("{bpm}"), {"unit": "ms"}, "--unit"),
        (rows("{bpm},{ms}", "bpm,rr"), {"column": 1}, "--column"),
        (rows("{bpm},{ms}", "bpm,rr"), {"column": "ibi"}, "--column"),
        (rows("N,{ms}", "type,rr"), {"column": 1}, "--column"),
        (table(1).partition("\n")[2], {"signal": "ecg"}, "--signal"),
        ("Dear Ann", {"separator": "tab"}, "--separator"),
    ],
    ids=range(7),
)
def test_a_message_does_not_advise_an_option_that_was_given(tmp_path, content, settings, option):
    assert option not in refused(tmp_path, content, **settings)


def test_option_values_ignore_letter_case(tmp_path):
    path = saved(tmp_path, "\n".join(f"{a};{b}" for a, b in np.reshape(RR_MS, (-1, 2))))
    assert_is_the_series(rrwatch.read(path, unit="MS", separator="Semicolon", column="ALL"))
    assert_has_the_beats(rrwatch.read(saved(tmp_path, holter(1)), signal="ECG", channel="ii"))
