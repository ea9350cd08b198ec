"""Real outlets. tests/lsl_api.cfg keeps their discovery and their traffic on loopback."""

import asyncio
import os
import sys
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pylsl
import pytest

from adapters.ecg_simulator import simulate_ecg
from adapters.files.settings import FileSettings
from adapters.lsl import discovery, source
from adapters.lsl.bridges import ChannelInfo, Description
from adapters.lsl.decoder import Wishes, choose_decoder
from adapters.pulse_simulator import simulate_pulse
from adapters.settings import SourceSettings
from adapters.sources import open_source
from monitor.errors import InputError
from monitor.feed import Beats, Channel, Gap, Samples, Waveform
from monitor.intake import Intake
from rrwatch.cli.devices import devices
from tests.alone import taken_in
from tests.wearables.listener import listening, refusal

BEATS_S = np.arange(1, 26) * 0.8 + 0.05 * np.sin(np.arange(25))
ECG_MV = simulate_ecg(BEATS_S, 250.0)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(discovery, "SEARCH_S", 0.3)


@pytest.fixture
def name(request):
    """No other test has it, even in another process."""
    return f"{request.node.originalname[-20:]}-{os.getpid()}"


class Device:
    def __init__(self, name, kind, rate_hz, labels, unit, source_id, form):
        info = pylsl.StreamInfo(name, kind, len(labels), rate_hz, form, source_id)
        channels = info.desc().append_child("channels")
        for label in filter(None, labels):
            channel = channels.append_child("channel")
            channel.append_child_value("label", label).append_child_value("unit", unit)
        self._outlet, self._rate_hz = pylsl.StreamOutlet(info), rate_hz

    def send(self, first_s, *columns):
        """The first value has the stamp `first_s`."""
        stamps_s = first_s + np.arange(len(columns[0])) / (self._rate_hz or 1)
        self._outlet.push_chunk(np.column_stack(columns).tolist(), stamps_s.tolist())

    def close(self):
        self._outlet = None


@contextmanager
def outlet(name, kind="ECG", rate_hz=250, labels=("",), unit="", source_id="", form="double64"):
    device = Device(name, kind, rate_hz, labels, unit, source_id, form)
    try:
        yield device
    finally:
        device.close()


async def test_an_ecg_gives_the_beats_that_it_gives_from_anywhere(name):
    with outlet(name, "EEG", labels=("Fz", "EKG", "Cz"), unit="millivolts") as device:
        async with listening(f"lsl://{name}") as heard:
            device.send(pylsl.local_clock() - 21, 0 * ECG_MV, ECG_MV, 0 * ECG_MV)
            await heard.until(lambda: len(heard.samples()) == len(ECG_MV))
            peers = {each.raddr.ip for each in psutil.Process().net_connections() if each.raddr}
    assert peers == {"127.0.0.1"}
    assert {each.channel for each in heard.of(Waveform)} == {Channel("EKG", "ecg", 250, "mV")}
    direct = taken_in([Samples((Channel("EKG", "ecg", 250.0, "mV"),), (ECG_MV,))])
    rr_ms = np.concatenate([item.rr_ms for item in direct if isinstance(item, Beats)]).tolist()
    assert heard.rr_ms == rr_ms[: len(heard.rr_ms)]
    assert len(heard.rr_ms) > 20
    assert (heard.stream, heard.opened.live, heard.gaps) == (name, True, [])


async def test_a_pulse_is_picked_by_number_and_named_in_the_url(name):
    pulse = np.rint(1000 * simulate_pulse(BEATS_S, 50.0)).astype(int)
    with outlet(name, "", 50, ("", ""), form="int16") as device:
        async with listening(f"lsl://{name.upper()}?channel=2&signal=ppg&name=finger") as heard:
            device.send(pylsl.local_clock() - 22, 0 * pulse, pulse)
            await heard.until(lambda: len(heard.rr_ms) == 24)
    np.testing.assert_allclose(heard.rr_ms, 1000 * np.diff(BEATS_S), atol=10)
    assert heard.stream == "finger"
    assert all(beats.optical for beats in heard.of(Beats))


async def test_the_stamps_place_a_dropout_and_date_the_stream(name):
    with outlet(name) as device:
        async with listening(f"lsl://{name}") as heard:
            first_s, first_unix = pylsl.local_clock() - 100, time.time() - 100
            device.send(first_s, ECG_MV[:2500])
            device.send(first_s + 13, ECG_MV[2500:])
            await heard.until(lambda: len(heard.samples()) == len(ECG_MV))
    assert [gap.duration_s for gap in heard.gaps] == [pytest.approx(3, abs=0.05)]
    before = [each for each in heard.of(Waveform) if each.start_s < 11]
    assert sum(len(each.values) for each in before) == 2500
    dated = next(beats for beats in heard.of(Beats) if beats.unix_time_s)
    assert dated.unix_time_s - dated.time_s[-1] == pytest.approx(first_unix, abs=1)


@pytest.mark.parametrize(("unit", "per_ms"), [("", 1), ("", 0.001), ("seconds", 0.001)])
async def test_intervals_in_either_unit(name, unit, per_ms):
    rr_ms = np.array([812.0, 790, 790, 790, 1020, 644])
    with outlet(name, "RR", 0, ("RR",), unit) as device:
        async with listening(f"lsl://{name}") as heard:
            device.send(pylsl.local_clock() - 5, rr_ms * per_ms)
            await heard.until(lambda: len(heard.rr_ms) == len(rr_ms))
    np.testing.assert_allclose(heard.rr_ms, rr_ms)
    assert not heard.gaps


async def test_samples_with_no_rate_are_not_taken_for_intervals(name):
    with outlet(name, "", 0) as device:
        async with listening(f"lsl://{name}") as heard:
            device.send(pylsl.local_clock(), 512 + 100 * ECG_MV[:1000])
            with pytest.raises(InputError, match=r"not intervals.*signal=ecg"):
                await heard.until(lambda: False)


@pytest.mark.parametrize(("source_id", "next_id"), [("", ""), ("4711", "-815")])
async def test_an_outlet_that_restarts_leaves_one_gap(name, source_id, next_id):
    with outlet(name, source_id=source_id) as device:
        async with listening(f"lsl://{name}") as heard:
            first_s = pylsl.local_clock() - 60
            device.send(first_s, ECG_MV)
            await heard.until(lambda: len(heard.samples()) == len(ECG_MV))
            device.close()
            await heard.until(lambda: "lost" in heard.states)
            beats_before = len(heard.rr_ms)
            with outlet(name, source_id=next_id) as again:
                await heard.until(lambda: heard.source._inlet)
                again.send(first_s + len(ECG_MV) / 250 + 4, ECG_MV)
                await heard.until(lambda: len(heard.samples()) == 2 * len(ECG_MV))
                assert heard.states == ["lost", "good"]
                assert [gap.duration_s for gap in heard.gaps] == [pytest.approx(4, abs=0.05)]
    assert len(heard.rr_ms) > beats_before + 20


async def test_a_source_id_keeps_another_device_from_taking_a_lost_ones_place(name, caplog):
    with outlet(name, source_id="bed 1") as device:
        async with listening(f"lsl://{name}?source_id=bed 1") as heard:
            with outlet(name, source_id="bed 2"):
                device.close()
                await heard.until(lambda: "from 'bed 1' is in reach" in caplog.text)


async def test_a_silent_outlet_is_kept_only_while_it_answers(name, monkeypatch):
    monkeypatch.setattr(source, "SILENCE_S", 0.05)
    answers = [["there"], ["there"], []]
    monkeypatch.setattr(pylsl, "resolve_byprop", lambda *_, **__: answers.pop(0) if answers else [])
    with outlet(name):
        async with listening(f"lsl://{name}") as heard:
            await heard.until(lambda: heard.states)
            assert (answers, heard.states[0]) == ([], "lost")


async def test_streams_of_one_name_are_listed_by_urls_that_work(name, capsys):
    with outlet(name, source_id="bed 1"), outlet(name, "PPG", 64, source_id="bed 2"):
        urls = (await refusal(f"lsl://{name}")).split('"')[1::2]
        assert urls == [f"lsl://{name}?source_id=bed%20{n}" for n in (1, 2)]
        async with listening(urls[1]) as heard:
            assert heard.opened.source == f"LSL stream {name}: optical pulse at 64 Hz"
        assert discovery.find_stream(name, favoured_id="bed 2").type() == "PPG"
        await asyncio.to_thread(devices)
    assert f'"{urls[1]}"  # PPG, 1 channel, 64 Hz, on ' in capsys.readouterr().out


async def test_an_absent_stream_and_one_of_text_are_refused(name):
    with outlet(name, "Markers", 0, form="string"):
        assert "carries text" in await refusal(f"lsl://{name}")
        absent = await refusal("lsl://nowhere")
    assert "no LSL stream called 'nowhere'" in absent
    assert f'"lsl://{name}"' in absent


async def test_the_command_lines_options_are_obeyed(name):
    settings = SourceSettings(files=FileSettings(signal="ppg", channel=2))
    with outlet(name, labels=("ECG", "aux")):
        async with listening(f"lsl://{name}", settings) as heard:
            assert "optical pulse" in heard.opened.source


def chosen(kind, rate_hz, labels, /, **wishes):
    stream = Description("lab", kind, rate_hz, [ChannelInfo(label, "", "") for label in labels])
    decoder = choose_decoder(stream, Wishes(**wishes))
    [packet] = decoder.decode(np.arange(1.0, len(labels) + 1)[None], np.zeros(1), 0.0)
    return decoder.carries, np.ravel(packet.content[0].values).tolist()


@pytest.mark.parametrize(
    ("kind", "rate_hz", "labels", "wishes", "carries", "channels"),
    [
        ("ECG", 130, [""], {}, "ECG at 130 Hz", [1]),
        ("ECG", 130, ["", "", ""], {"channel": "3"}, "ECG at 130 Hz", [3]),
        ("ECG", 500, ["Resp", "raw"], {}, "ECG at 500 Hz", [2]),
        ("EEG", 500, ["Fz", "PLETH", "ECG", "ABP"], {}, "ECG at 500 Hz", [3, 2, 4]),
        ("EEG", 500, ["Fz", "PLETH", "ECG"], {"signal": "ppg"}, "optical pulse at 500 Hz", [2, 3]),
        ("EEG", 500, ["Fz", "AUX"], {"channel": "aux", "signal": "ecg"}, "ECG at 500 Hz", [2]),
        ("BVP", 64, [""], {}, "optical pulse at 64 Hz", [1]),
        ("ECG", 0, ["HR", "RR"], {}, "intervals", [2]),
        ("RRi", 1, [""], {}, "intervals", [1]),
        ("PPI", 0, [""], {}, "optical intervals", [1]),
        ("", 0, [""], {}, "intervals", [1]),
        ("ECG", 0, [""], {"rate_hz": 130}, "ECG at 130 Hz", [1]),
        ("PPG", 55, ["Ambient", "green", "PPG ambient"], {}, "optical pulse at 55 Hz", [2]),
        ("PPG", 25, ["PPG1", "PPG2"], {}, "optical pulse at 25 Hz", [1, 2]),
    ],
)
def test_what_a_description_says(kind, rate_hz, labels, wishes, carries, channels):
    assert chosen(kind, rate_hz, labels, **wishes) == (carries, channels)


@pytest.mark.parametrize(
    ("kind", "rate_hz", "labels", "wishes", "words"),
    [
        ("EEG", 500, ["Fz", "Cz"], {}, "give channel= one of 1 'Fz', 2 'Cz'"),
        ("EEG", 500, ["Fz", "Cz"], {"channel": "2"}, "add signal=ecg"),
        ("ECG", 500, ["I"], {"channel": "2"}, "has no channel '2'"),
        ("ECG", 0, [""], {"signal": "ecg"}, "has no fixed rate"),
        ("ECG", 500, [""], {"unit": "ms"}, "unit= is for intervals"),
        ("HR", 1, [""], {}, "does not say"),
        ("raw ECG", 0, [""], {}, "rate=130"),
        ("RR", 0, [""], {"rate_hz": 130}, "rate= is for a waveform"),
    ],
)
def test_what_a_description_leaves_open(kind, rate_hz, labels, wishes, words):
    with pytest.raises(InputError, match=words):
        chosen(kind, rate_hz, labels, **wishes)


async def test_a_headbands_streams_are_told_apart_by_type_and_its_ambient_light_left_out(name):
    name, lights = f"Muse{name}", ("PPG1", "PPG2", "PPG3")
    pulse = simulate_pulse(BEATS_S, 64.0)
    with (
        outlet(name, "EEG", 256, ("TP9", "AF7"), source_id="one"),
        outlet(name, "PPG", 64, lights, "mmHg", source_id="one") as device,
    ):
        ours = [each for each in discovery.streams_in_reach() if each.name() == name]
        urls = [url for url, _ in discovery.urls(ours)]
        assert urls == [f"lsl://{name}?type={kind}" for kind in ("EEG", "PPG")]
        assert "1 'TP9'" in await refusal(urls[0])
        async with listening(f"lsl://{name}") as heard:
            device.send(pylsl.local_clock() - 22, 0 * pulse, pulse, pulse)
            await heard.until(lambda: len(heard.rr_ms) > 20)
    channels = {each.channel for each in heard.of(Waveform)}
    assert channels == {Channel(label, "ppg", 64) for label in lights[1:]}


async def test_another_type_of_stream_does_not_take_a_lost_ones_place(name, caplog):
    with outlet(name, source_id="one") as device:
        async with listening(f"lsl://{name}") as heard:
            with outlet(name, "PPG", 64, source_id="one"):
                device.close()
                await heard.until(lambda: "of type 'ECG' is in reach" in caplog.text)


@pytest.mark.parametrize(("source_id", "query"), [("RR_markers", ""), ("", "?unit=1/1024s")])
async def test_intervals_in_1024ths(name, source_id, query):
    with outlet(f"RR {name}", "Markers", 0, source_id=source_id, form="int32") as device:
        async with listening(f"lsl://RR {name}{query}") as heard:
            device.send(pylsl.local_clock() - 2, [1024, 768])
            await heard.until(lambda: len(heard.rr_ms) == 2)
    assert heard.rr_ms == [1000, 750]


async def test_the_url_gives_a_rate_that_the_stream_does_not(name):
    with outlet(name, "ECG", 0):
        async with listening(f"lsl://{name}?rate=130") as heard:
            assert heard.opened.source.endswith("ECG at 130 Hz")
    for rate in ("5e-324", "nan", "fast"):
        assert "give the samples a second" in await refusal(f"lsl://{name}?rate={rate}")


@pytest.mark.parametrize(
    ("name", "kind", "source_id", "carries"),
    [
        ("PP Polar Sense", "Markers", "PP_markers_Polar Sense", "optical intervals"),
        ("RR Polar H10", "Markers", "RR_markers_Polar H10", "intervals"),
        ("RawECG", "ExciteOMeter", "0A1B2C3D", "ECG at 130 Hz"),
    ],
)
def test_well_known_bridges(name, kind, source_id, carries):
    stream = Description(name, kind, 0, [ChannelInfo("", "", "")], source_id)
    decoder = choose_decoder(stream, Wishes())
    [packet] = decoder.decode(np.array([[1024.0]]), np.zeros(1), 0.0)
    [item] = Intake().take(packet)
    assert decoder.carries == carries
    assert (item.rr_ms if isinstance(item, Beats) else item.values).tolist() == [1024]


FRAME, FRAMES = 73, 128  # 72 s of an H10
H10_BEATS_S = np.arange(1, 84) * 0.86


def through_a_bridge(stamping, late_s, lost=(), cuts=()):
    """Frames are heard `late_s` after their end. Each is pulled whole, but for the `cuts`."""
    ecg = simulate_ecg(H10_BEATS_S, 130.0)[: FRAME * FRAMES]
    heard_s = np.maximum.accumulate(np.arange(1, FRAMES + 1) * FRAME / 130 + late_s)
    step_s = {"bursts": 2e-5, "packets": 1 / 130}[stamping]
    stamps_s = (heard_s[:, None] + np.arange(-FRAME, 0) * step_s).ravel()
    stream = Description("PolarBand", "ECG", 130, [ChannelInfo("", "", "")])
    decoder, intake, items = choose_decoder(stream, Wishes()), Intake("", lambda: 1.75e9), []
    edges = sorted({*range(FRAME, len(ecg), FRAME), *cuts})
    for rows in np.split(np.arange(len(ecg)), edges):
        if (frame := rows[0] // FRAME) not in lost:
            for packet in decoder.decode(ecg[rows, None], stamps_s[rows], 1.75e9):
                packet.arrival_s = heard_s[frame]
                items += intake.take(packet)
    items += intake.finish()
    rr_ms = np.concatenate([item.rr_ms for item in items if isinstance(item, Beats)])
    return rr_ms, [item.duration_s for item in items if isinstance(item, Gap)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("stamping", ["bursts", "packets"])
def test_a_bridge_that_stamps_what_it_hears_loses_no_beat(stamping, seed, caplog):
    random = np.random.default_rng(seed)
    late_s = random.uniform(0, 0.06, FRAMES)
    late_s[random.integers(20, FRAMES, 6)] += random.uniform(0.2, 1.5, 6)
    cuts = random.integers(1, FRAME * FRAMES, 60 * seed)
    rr_ms, gaps_s = through_a_bridge(stamping, late_s, cuts=cuts)
    assert (gaps_s, caplog.text) == ([], "")
    assert len(rr_ms) == 82
    np.testing.assert_allclose(rr_ms, 860, atol=4)


@pytest.mark.parametrize("jitter_s", [0.003, 0.06])
@pytest.mark.parametrize("stamping", ["bursts", "packets"])
def test_such_a_bridge_still_shows_lost_frames(stamping, jitter_s):
    late_s = np.random.default_rng(0).uniform(0, jitter_s, FRAMES)
    _, gaps_s = through_a_bridge(stamping, late_s, lost=[30, *range(70, 77)])
    assert gaps_s == pytest.approx([FRAME / 130, 7 * FRAME / 130], abs=jitter_s)


def test_without_pylsl_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    for module in (discovery, source):
        monkeypatch.delitem(sys.modules, module.__name__)
    with pytest.raises(InputError, match="pip install pylsl"):
        open_source("lsl://lab", SourceSettings())
