"""The layouts of recorders and logging programs, and the line between samples and intervals."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from adapters.files.formats import read_file
from adapters.files.settings import FileSettings
from adapters.pulse_simulator import simulate_pulse
from monitor.feed import Samples, Signal
from tests.files.layouts import PLAIN
from tests.files.recorders import BEATS_S, RATE_HZ, assert_has_the_beats, ecg_uv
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
from tests.support import shared

DAY = 45717.5


def lines(template, head="", rate_hz=RATE_HZ, values=None):
    """A line for each sample. Bursts of 120 are stamped as they arrive."""
    values = ecg_uv(rate_hz) if values is None else values
    body = (
        template.format(
            n=n,
            n16=n % 16,
            n256=n % 256,
            uv=uv,
            adc=512 + uv // 5,
            t=n / rate_hz,
            day=DAY + n / rate_hz / 86_400,
            burst=START + timedelta(seconds=(n // 120 * 120 + n % 120 / 15) / rate_hz),
        )
        for n, uv in enumerate(values.tolist())
    )
    return "\n".join([head, *body] if head else body) + "\n"


def open_signals(*sensors_of_devices, rate_hz=RATE_HZ):
    devices = {
        f"00:0{position}": {
            "position": position,
            "sensor": sensors,
            "column": ["nSeq", "DI", *(f"CH{n}" for n in range(1, len(sensors) + 1))],
            "sampling rate": rate_hz,
            "date": "2025-3-1",
            "time": "23:59:10.0",
        }
        for position, sensors in reversed([*enumerate(sensors_of_devices)])
    }
    return f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader"


def labchart(day=DAY, period="0.004 s"):
    return (
        f"Interval=\t{period}\nExcelDateTime=\t{day:.16e}\t01/03/2025 12:00:00\n"
        "TimeFormat=\tStartOfBlock\nChannelTitle=\tFlow\tECG\nRange=\t10.000 V\t2.000 mV\n"
        "UnitName=\tL/s\tuV"
    )


def packets(template, head, size=25):
    body = (
        template.format(ms=n * size * 4, values=",".join(map(str, packet)))
        for n, packet in enumerate(ecg_uv().reshape(-1, size))
    )
    return "\n".join([head, *body])


UV = ecg_uv().tolist()
WAVEFORMS = {
    "OpenSignals": lines("{n16}\t0\t300\t{adc}\t", open_signals(["EDA", "ECG"])),
    "OpenSignals, one raw sensor": lines("{n16}\t0\t{adc}\t", open_signals(["RAW"])),
    "OpenSignals, two devices": lines(
        "{n}\t0\t700\t{n}\t1\t{adc}", open_signals(["RESP"], ["ECGBIT"])
    ),
    "LabChart": lines("{t}\t0.5\t{uv}", labchart()),
    "LabChart, decimal commas": lines("{t}\t0.5\t{uv}", labchart()).replace(".", ","),
    "LabChart, no time": lines("0.5\t{uv}", labchart(period="4 ms")),
    "a rate above counts": lines("{adc}", "# Sampling Rate (Hz):= 250.00"),
    "a rate in kHz": lines("{adc}", "Sample rate: 0.25 kHz"),
    "a period": lines("{adc}", "rest.acq\n4 msec/sample"),
    "bursts and a rate": lines("{n256}, {uv}, 0.00, {burst:%H:%M:%S.%f}", "%Sample Rate = 250 Hz"),
    "bursts alone": lines("{burst:%Y-%m-%d %H:%M:%S.%f},{adc}", "time,value"),
    "day numbers": lines("{day:.10f},{adc}"),
    "a row of units": lines(
        "{t}\t9.81\t0\t{uv}", "Time\tAccel_X\tECG_Status1\tECG_LL-RA\ns\tm/(s^2)\tno_units\tuV"
    ),
    "beside a held interval": lines("{t},812,{uv}", "time,rr,ecg"),
    "headed as samples": lines("{t},{adc}", "time,sample"),
    "an export": lines("100,{t},{uv}", "stream,time_s,value"),
    "an event log": lines("ecg,{uv},{t}\nacc,3,{t}", "type,value,time"),
    "one cell": f'date,frequency,signal,note\n2025-03-01T10:00:00,250,"{UV}",',
    "one cell, unquoted": f"date,signal,frequency\n2025-03-01T10:00:00,{UV},250",
    "one cell, beside a heart rate": f"result,heart_rate,fs,waveform_samples\nNSR,66,250,{UV}",
    "a packet a row": packets('{ms},"{values}"', "timestamp (ms),samples"),
    "JSON": json.dumps({"status": 0, "body": {"signal": UV, "sampling_frequency": 250}}),
    "JSON, named": json.dumps({"fs": 250, "acc": [1] * 9000, "ecg": {"values": UV}}),
    "JSON, stamped": lines('{{"timeStamp": {t}, "voltage": {uv}}}'),
    "JSON, packets": packets('{{"ecg": {{"Timestamp": {ms}, "Samples": [{values}]}}}}', ""),
}


@pytest.mark.parametrize("layout", WAVEFORMS)
def test_a_waveform_is_read_with_no_option(tmp_path, layout):
    recording = read(tmp_path, WAVEFORMS[layout])
    assert "ECG at 250 Hz" in recording.source
    assert gaps(recording) == []
    assert_has_the_beats(recording)


def test_lost_bursts_are_a_gap_as_from_a_live_source(tmp_path):
    whole = lines("{uv}, {burst:%H:%M:%S.%f}", "%Sample Rate = 250 Hz").splitlines()
    recording = read(tmp_path, "\n".join(whole[:2401] + whole[2401 + 240 :]))
    assert [gap_s for _, gap_s in gaps(recording)] == [0.96]
    assert recording.time_s[-1] == pytest.approx(read(tmp_path, "\n".join(whole)).time_s[-1])


def test_empty_packets_under_loose_stamps_are_a_gap_of_their_length(tmp_path):
    whole = WAVEFORMS["a packet a row"].replace("\n300,", "\n380,").splitlines()  # one is late
    emptied = [line.partition(",")[0] + ',""' for line in whole[101:104]]
    recording = read(tmp_path, "\n".join(whole[:101] + emptied + whole[104:]), skip_bad_rows=True)
    assert sum(gap_s for _, gap_s in gaps(recording)) == pytest.approx(0.3)
    assert recording.time_s[-1] == pytest.approx(read(tmp_path, "\n".join(whole)).time_s[-1])


@pytest.mark.parametrize("layout", ["OpenSignals", "LabChart", "bursts and a rate", "one cell"])
async def test_a_slow_pipe_gives_the_same_beats(monkeypatch, tmp_path, layout):
    data = WAVEFORMS[layout].encode()
    piped = await arriving(monkeypatch, [data[n : n + 3000] for n in range(0, len(data), 3000)])
    assert piped.time_s.tolist() == read(tmp_path, data).time_s.tolist()


@pytest.mark.parametrize(
    ("name", "settings", "count", "gap_count", "warning"),
    [
        ("opensignals_100hz.txt", {}, 70, 0, ""),
        ("openhrv_events.csv", {}, 300, 0, ""),
        ("rr_1024ths_headed_ms.csv", {}, 300, 0, "by 2.4%"),
        ("polar_junk_values.txt", {}, 300, 1, "cannot be an interval"),
        ("openbci_burst_stamps.txt", {"column": 2}, 6, 0, ""),
        ("heartrate_log_day_numbers.csv", {}, 300, 0, ""),
        ("withings_signal.csv", {}, 33, 0, ""),
        ("labchart_two_blocks.txt", {}, 22, 1, "come again"),
        ("holter_ishne.ecg", {}, 70, 0, ""),
        ("edf_empty_annotation_signal.edf", {}, 70, 0, ""),
        ("edf_last_records_missing.edf", {}, 68, 0, "58 of its 60"),
    ],
)
def test_reported_files(caplog, name, settings, count, gap_count, warning):
    recording = read_file(shared(f"samples/reported/{name}"), FileSettings(**settings))
    if count == 300:
        assert (len(recording.rr_ms), recording.time_s[-1] < 220) == (300, True)
    else:
        assert abs(len(recording.rr_ms) - count) <= 1
        assert recording.rr_ms[:3] == pytest.approx([869, 875, 892], abs=5)
    assert len(gaps(recording)) == gap_count
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_every_channel_is_kept_with_its_unit(tmp_path):
    recording = read(tmp_path, WAVEFORMS["LabChart"])
    assert [(c.label, c.kind) for c in recording.channels] == [
        ("ECG (uV)", "ecg"),
        ("Flow (L/s)", "other"),
    ]
    assert (recording.channels[0].unit, recording.origin) == ("uV", datetime(2025, 3, 1, 12))
    ecg, flow = np.concatenate([item.values for item in recording.decoded()], axis=1)
    assert (ecg.tolist(), {*flow}) == (UV, {0.5})


def test_a_second_block_keeps_its_own_start_and_rate(tmp_path):
    later = lines("{t}\t0.5\t{uv}", labchart(DAY + 60 / 86_400, "0.002 s"), rate_hz=500)
    recording = read(tmp_path, WAVEFORMS["LabChart"] + later)
    assert sum(duration_s for _, duration_s in gaps(recording)) == 40
    assert_has_the_beats(recording, np.append(BEATS_S, BEATS_S + 60))


def test_joined_recordings_with_a_header_in_comments_are_blocks(tmp_path):
    assert len(gaps(read(tmp_path, WAVEFORMS["OpenSignals"] * 2))) == 1


def test_a_title_that_comes_again_above_intervals_is_a_gap(tmp_path):
    recording = read(tmp_path, rows("{ms}", "Session 1\nRR") + rows("{ms}", "\nSession 2\nRR"))
    assert (recording.rr_ms.tolist(), gaps(recording)) == (RR_MS * 2, [(120, 0)])


def test_strips_in_cells_are_as_far_apart_as_their_dates(tmp_path):
    text = WAVEFORMS["one cell"] + f'\n2025-03-01T10:05:00,250,"{UV}",'
    assert [duration_s for _, duration_s in gaps(read(tmp_path, text))] == [280]


def test_a_cell_may_be_longer_than_the_csv_module_allows(tmp_path):
    recording = read(tmp_path, f'frequency,signal\n250,"{UV * 20}"')
    assert recording.duration_s == 400


@pytest.mark.parametrize(("layout", "lost"), [("OpenSignals", 10), ("bursts alone", 1200)])
def test_a_counter_or_a_long_wait_shows_lost_samples(tmp_path, layout, lost):
    text = WAVEFORMS[layout].splitlines(keepends=True)
    recording = read(tmp_path, "".join(text[:3500] + text[3500 + lost :]))
    assert [each for _, each in gaps(recording)] == [pytest.approx(lost / RATE_HZ, rel=0.1)]


@pytest.mark.parametrize("odd_line", ["{t},nan", "# marker", "{t}, {uv} uV"])
def test_the_fast_way_through_plain_numbers_gives_the_same_samples(tmp_path, odd_line):
    values = np.tile(ecg_uv(), 12)
    text = lines("{t},{uv}", "time,ecg", values=values).splitlines()
    line = odd_line.format(t=55_000 / RATE_HZ, uv=values[55_000])
    text[55_001:55_002] = [line, text[55_001]] if line.startswith("#") else [line]
    expected = np.where((np.arange(len(values)) == 55_000) & ("nan" in line), np.nan, values)
    np.testing.assert_array_equal(read(tmp_path, "\n".join(text)).samples(), expected)
    text[59_000] = "235.996,oops"
    assert "line 59001: 'oops'" in refused(tmp_path, "\n".join(text))


PULSE = (simulate_pulse(BEATS_S, 64, 1) * 100).round().astype(int)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (lines("{t},{uv}", "time,PPG", 64, PULSE), {}),
        (lines("{t},{uv}", "time,Pulse", 64, PULSE), {}),
        (lines("{uv}", "1740873550.000000\n64.000000", 64, PULSE), {}),
        (lines("{t},{uv}", "", 64, PULSE), {"signal": "ppg"}),
        (json.dumps(PULSE.tolist()), {"signal": "ppg", "rate_hz": 64}),
    ],
    ids=["PPG", "Pulse", "Empatica", "unlabelled", "JSON"],
)
def test_a_pulse_is_read_as_one(tmp_path, text, settings):
    recording = read(tmp_path, text, **settings)
    assert "optical pulse at 64 Hz" in recording.source
    assert recording.optical
    assert np.median(recording.rr_ms) == pytest.approx(np.median(RR_MS[:22]), rel=0.05)


def test_an_unlabelled_slow_waveform_names_its_clock_and_the_option(tmp_path):
    message = refused(tmp_path, lines("{t},{uv}", "time,value", 64, PULSE))
    assert "timed by column 'time'" in message
    assert "--signal ppg" in message


def test_an_ecg_far_above_the_detectors_rates(tmp_path):
    assert_has_the_beats(read(tmp_path, lines("{uv}", rate_hz=4000), rate_hz=4000))


ADC = (512 + ecg_uv() // 5).tolist()


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (lines("{adc}"), "--rate"),
        (lines("{n},{adc}"), "--rate"),
        (lines("{adc};{adc}"), "--column"),
        (lines("{adc}", "RR"), "--signal"),
        (lines("{t},812", "time (s),rr"), "by column 'time (s)'"),
        (json.dumps(ADC), "--rate"),
        (json.dumps({"rr": ADC}), "--signal"),
        (",".join(map(str, ADC)), "--rate"),
        ("Sample rate: 250 Hz\n" + PLAIN * 5, "--unit"),
    ],
    ids=range(9),
)
def test_samples_of_the_size_of_intervals_are_refused(tmp_path, text, option):
    assert option in refused(tmp_path, text)


def test_the_unit_overrules_the_shape_of_values_but_not_their_stamps(tmp_path):
    assert len(read(tmp_path, lines("{adc}"), unit="ms").rr_ms) == len(ADC)
    assert "leave out --unit" in refused(tmp_path, lines("{t},{adc}"), unit="ms")


def test_the_unit_does_not_overrule_a_header_that_names_sensor_and_rate(tmp_path, caplog):
    expected = read(tmp_path, WAVEFORMS["OpenSignals"]).rr_ms.tolist()
    for text, settings in (
        (WAVEFORMS["OpenSignals"], {}),
        ("ECG\n" + lines("{adc}"), {"rate_hz": RATE_HZ}),
        (lines("{adc}"), {"rate_hz": RATE_HZ, "ecg": True}),
    ):
        caplog.clear()
        assert read(tmp_path, text, unit="ms", **settings).rr_ms == pytest.approx(expected, abs=1)
        assert caplog.text.count("ignoring --unit: ") == 1
    assert_is_the_series(read(tmp_path, "Sample rate: 250 Hz\nECG\n" + PLAIN, unit="ms"))


def test_a_rate_is_obeyed_for_a_json_list(tmp_path):
    recording = read(tmp_path, json.dumps(ADC), rate_hz=RATE_HZ)
    assert isinstance(next(recording.decoded()), Samples)
    assert_has_the_beats(recording)


def day_rows(head=""):
    pairs = zip(TIME_MS[1::2], RR_MS[::2], RR_MS[1::2], strict=True)
    body = [f"{DAY + t_ms / 86_400_000:.10f},66,Contact,,{a},{b}" for t_ms, a, b in pairs]
    body.insert(9, body[8].partition(",,")[0] + ",,")
    return "\n".join([head, *body])


INTERVAL_LOGS = {
    "day numbers": day_rows(),
    "day numbers, headed": day_rows("Time,BPM,Status,Energy,RR"),
    "events": rows(
        "InterBeatInterval,{ms},{at:%Y-%m-%dT%H:%M:%S.%f}\nMeanHrv,420,{at:%Y-%m-%dT%H:%M:%S.%f}",
        "event,value,timestamp\nSensors,Polar H10,2025-03-01T23:59:10.000000",
    ),
    "events, time first": rows("{unix_ms};HR;{bpm}\n{unix_ms};RR;{ms}", "time;type;value"),
    "events, no headings": rows("HR: {bpm}\nRR: {ms}"),
    "units below": rows("{n},{s},9.8", "Beat,IBI,Accel\n-,seconds,m/s2"),
    "JSON, stamped packets": rows('{{"time": {unix_ms}, "hr": {bpm}, "rr": [{ms}]}}'),
    "JSON, events": rows('{{"type": "rr", "value": {ms}}}\n{{"type": "steps", "value": 700}}'),
    "an unknown unit below": rows("{t},{ms},3", "Time,RR,Load\ns,ms,watt"),
    "dashes below": rows("{ms},N", "RR,Type\n-,-"),
}


@pytest.mark.parametrize("layout", INTERVAL_LOGS)
def test_a_log_reads_as_the_plain_list(tmp_path, layout):
    assert_is_the_series(read(tmp_path, INTERVAL_LOGS[layout]))


@pytest.mark.parametrize("layout", ["events", "JSON, events"])
def test_a_series_is_that_of_one_event(tmp_path, layout):
    assert series_of(saved(tmp_path, INTERVAL_LOGS[layout]), FileSettings()).tolist() == RR_MS


def test_part_chooses_among_events_and_among_streams(tmp_path):
    log = rows("RR,{ms}\nPPI,900", "event,value")
    assert "--part the one with the beats, out of 1 'RR', 2 'PPI'" in refused(tmp_path, log)
    unknown = rows("Schlag,{ms}\nAtem,12", "Ereignis,Wert")
    assert "--part" in refused(tmp_path, unknown)
    assert_is_the_series(read(tmp_path, unknown, part=1))
    assert_is_the_series(read(tmp_path, log, part="rr"))
    export = rows("2,{t},900,ok,1\n2,{t},{ms},ok,2", "stream,time_s,rr_ms,status,recording")
    assert "--part" in refused(tmp_path, export)
    for part in (2, "2/2"):
        assert_is_the_series(read(tmp_path, export, part=part))


def test_beat_times_bring_their_rhythm_labels_and_their_noise(tmp_path):
    text = (
        "time_second,beat_type,rhythm_label,bad_signal_quality\n100.0,N,N,False\n"
        "100.8,N,N,False\n101.5,N,AFIB/AFL,False\n101.7,,Noise,True\n102.5,U,,True\n"
        "103.0,N,AFIB/AFL,False\n103.9,N,N,False\n104.7,N,N,False\n"
    )
    recording = read(tmp_path, text)
    assert recording.rr_ms.tolist() == [800, 700, 1000, 500, 900, 800]
    assert recording.af_spans_s.tolist() == [[1.5, pytest.approx(3.9)]]
    states = [(n, mark.state) for n, mark in recording.marks if isinstance(mark, Signal)]
    assert states == [(2, "poor"), (3, "good")]


def test_stamps_do_not_stand_in_for_intervals_that_cannot_be_read(tmp_path):
    assert "column 'RR' holds no numbers" in refused(tmp_path, rows("{t},x{ms}", "time,RR"))


def test_a_first_row_without_its_value_is_not_taken_for_the_headings(tmp_path, caplog):
    assert "'RR'" in read(tmp_path, rows("{ms},N,False", "RR,type,noisy\n,N,False")).source
    assert "line 2: column 'RR' is empty" in caplog.text


def test_vitaldb():
    recording = read_file(shared("data/vitaldb/1018.csv"), FileSettings())
    text = shared("data/vitaldb/1018.csv").read_text().splitlines()[1:]
    time_s = [float(line.split(",")[0]) for line in text if line.split(",")[1]]
    assert recording.rr_ms == pytest.approx(np.diff(time_s) * 1000)
    assert recording.af_spans_s.shape == (0, 2)
