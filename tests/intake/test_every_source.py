"""The same ECG gives the same beats and alerts, however it comes."""

import asyncio
import os
from contextlib import suppress

import numpy as np
import pytest

import rrwatch
from adapters.ecg_simulator import simulate_ecg
from adapters.mqtt.publisher import publish
from adapters.settings import ReplaySettings, SourceSettings
from adapters.simulator import Patient, simulate
from adapters.sources import open_source
from adapters.standard_input import StandardInput
from monitor.feed import Beats, Channel, Gap, Samples, Waveform
from tests.alone import taken_in
from tests.mqtt.broker import Broker
from tests.serial.devices import Device, eventually
from tests.store.live import exported, monitoring, reading

RATE_HZ = 250
AT_ONCE = SourceSettings(replay=ReplaySettings("max"))
JUDGED = ("type", "kind", "state", "beat", "time", "since", "priority", "apmse", "af_probability")


@pytest.fixture(scope="module")
def samples():
    """Sinus rhythm, AF, a lead off, and sinus rhythm with a pause. It ends with the lead off."""
    rr_ms = simulate("", Patient(af_beats=((100, 300),)), 480, seed=1).rr_ms.copy()
    rr_ms[450] = 3600
    time_s = 1 + rr_ms.cumsum() / 1000
    values = np.rint(200 * simulate_ecg(time_s, RATE_HZ, af_spans_s=time_s[[[100, 300]]]))
    values[int(time_s[400] * RATE_HZ) :][: 3 * RATE_HZ] = np.nan
    # A live stream has no end at which the last beats would be given up, but this does as well.
    return np.append(values, np.full(2 * RATE_HZ, np.nan))


def lines(samples):
    return "".join("!\n" if np.isnan(value) else f"{value:.0f}\n" for value in samples).encode()


@pytest.fixture(scope="module")
def ecg_file(samples, tmp_path_factory):
    path = tmp_path_factory.mktemp("ecg") / "ecg.txt"
    path.write_bytes(f"# sample rate: {RATE_HZ}\necg\n".encode() + lines(samples))
    return path


def judgements(events):
    return [
        {key: round(v, 6) if isinstance(v := event.get(key), float) else v for key in JUDGED}
        for event in events
        if event["type"] in ("window", "alert")
    ]


@pytest.fixture(scope="module")
def expected(samples):
    engine = rrwatch.Engine()
    events = [
        e for part in np.array_split(samples, 77) for e in engine.push_waveform(part, RATE_HZ)
    ]
    assert {"af", "pause", "signal_lost"} <= {event.get("kind") for event in events}
    return judgements(events + engine.finish())


async def monitor(store, source, samples, send=None):
    """Its events, once it has ended or has had every sample."""
    async with monitoring(store) as hub, source:
        following = asyncio.create_task(hub.follow(hub.add(source)))
        if send:
            await send()
            end_s = len(samples) / RATE_HZ - 1e-6
            await eventually(lambda: any(s.waveform_end_s > end_s for s in hub.beds.values()))
            for history in hub.beds.values():
                hub.ward.end(history.stream)
            hub.commit()
            following.cancel()
        with suppress(asyncio.CancelledError):
            await following
    assert hub.failures == []
    return hub.events


async def by_file(store, samples, ecg_file):
    return await monitor(store, open_source(str(ecg_file), AT_ONCE), samples)


async def by_standard_input(store, samples, ecg_file):
    with ecg_file.open("rb") as file:
        return await monitor(store, StandardInput(AT_ONCE.files, file.fileno()), samples)


async def by_serial(store, samples, ecg_file):
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no ptys")
    device = Device(store.parent / "tty")
    source = open_source(device.url(f"profile=ecg-text&rate={RATE_HZ}"), AT_ONCE)
    try:
        return await monitor(
            store, source, samples, lambda: asyncio.to_thread(device.send, lines(samples))
        )
    finally:
        device.unplug()


async def by_mqtt(store, samples, ecg_file):
    parts = [np.where(np.isnan(p), None, p).tolist() for p in np.array_split(samples, 301)]
    messages = [{"seq": n, "rate_hz": RATE_HZ, "ecg": part} for n, part in enumerate(parts)]
    with Broker(store.parent) as broker:
        source = open_source(broker.url("t"), AT_ONCE)
        return await monitor(
            store, source, samples, lambda: asyncio.to_thread(broker.publish, "t", *messages)
        )


async def by_publish(store, samples, ecg_file):
    with Broker(store.parent) as broker:
        source, url = open_source(broker.url("t"), AT_ONCE), broker.url("t", payload="ecg")
        return await monitor(store, source, samples, lambda: publish(str(ecg_file), url, AT_ONCE))


@pytest.mark.parametrize("route", [by_file, by_standard_input, by_serial, by_mqtt, by_publish])
async def test_the_monitor_gives_what_python_does(route, samples, ecg_file, expected, tmp_path):
    store = tmp_path / "store.db"
    assert judgements(await route(store, samples, ecg_file)) == expected
    beats = np.array([(row["time_s"], row["rr_ms"]) for row in exported(store, "beats")], float)
    found_s = np.union1d(beats[:, 0].round(5), (beats[:, 0] - beats[:, 1] / 1000).round(5))
    found_s = found_s[np.diff(found_s, prepend=-1) > 0.01]
    np.testing.assert_allclose(found_s, rrwatch.find_beats(samples, RATE_HZ), atol=1e-4)
    with reading(store) as reader:
        stored = reader.strip(reader.recordings()[0].id, 0, 400).samples
    np.testing.assert_array_equal(stored[: 300 * RATE_HZ], samples[: 300 * RATE_HZ])


def test_playing_a_record_gives_what_pushing_its_samples_does(ecg_file, expected):
    assert judgements(rrwatch.Engine().play(rrwatch.read(ecg_file))) == expected


@pytest.mark.parametrize("rate_hz", [2048, 2049, 8000, 44_100])
def test_a_fast_ecg_gives_its_beats_on_time_and_is_kept_as_it_came(rate_hz):
    time_s = np.arange(1, 12, 0.8)
    values, channels = simulate_ecg(time_s, rate_hz), (Channel("II", "ecg", rate_hz),)
    first, second, third = np.split(values, [1001, 5 * rate_hz + 1])
    parts = [Samples(channels, (part,)) for part in (first, second, third)]
    items = list(taken_in([*parts[:2], Gap("lost", 1.0), parts[2]]))
    found_s = np.concatenate([item.time_s for item in items if isinstance(item, Beats)])
    np.testing.assert_allclose(found_s[-5:], time_s[-5:] + 1, atol=0.002)
    waveforms = [item for item in items if isinstance(item, Waveform)]
    assert {waveform.rate_hz for waveform in waveforms} == {rate_hz}
    np.testing.assert_array_equal(np.concatenate([w.values for w in waveforms]), values)
