"""The real bleak, against a simulated BlueZ."""

import asyncio
import struct
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

if sys.platform != "linux":
    pytest.skip("bleak speaks to BlueZ on Linux only", allow_module_level=True)

from bleak.backends.bluezdbus import manager

from adapters.bluetooth import link, radio, source
from adapters.ecg_simulator import simulate_ecg
from adapters.settings import SourceSettings
from adapters.sources import open_source
from monitor.errors import InputError
from monitor.feed import Beats, Outage, Packet
from rrwatch.cli.devices import devices
from tests.mqtt.broker import Broker
from tests.support import parse_events, running
from tests.wearables import bluez as fake
from tests.wearables.bluez import BATTERY, H10_FEATURES, HEART_RATE, PMD_DATA, VERITY_FEATURES
from tests.wearables.listener import listening, refusal, until

H10 = "Polar H10 0A1B2C3D"
# As Polar's documents spell them out.
START_ECG, STOP_ECG = bytes.fromhex("02 00 00 01 82 00 01 01 0E 00"), bytes.fromhex("03 00")
START_PPI = bytes.fromhex("02 03")
STILL, MOVING, OFF_THE_SKIN = 0b110, 0b111, 0b100
NOT_PAIRED = ("org.bluez.Error.NotPermitted", "Not paired")
NOT_ENCRYPTED = ("org.bluez.Error.Failed", "Operation failed with ATT error: 0x0f")


@pytest.fixture
def policy():
    return ""


@pytest.fixture
async def bus(policy, monkeypatch):
    monkeypatch.setattr(radio, "SCAN_S", 0.1)
    # The name of a socket must be short.
    with tempfile.TemporaryDirectory() as folder, fake.private_bus(Path(folder), policy) as address:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        yield address
        await hang_up()


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


async def hang_up():
    """bleak keeps a connection for each event loop, and has no public way to close it."""
    kept = manager._global_instances.pop(asyncio.get_running_loop(), None)
    if kept and kept._bus:
        kept._bus.disconnect()
        with suppress(Exception):
            await kept._bus.wait_for_disconnect()


@pytest.fixture
async def bluez(bus):
    async with fake.simulated_bluez(bus) as bluez:
        yield bluez


def ecg_frames(microvolts, first_s=600_000_000.0, rate_hz=130.0):
    for end in range(73, len(microvolts) + 1, 73):
        header = struct.pack("<BQB", 0, round((first_s + (end - 1) / rate_hz) * 1e9), 0)
        values = microvolts[end - 73 : end].tolist()
        yield header + b"".join(value.to_bytes(3, "little", signed=True) for value in values)


def ppi_frame(*rows, error_ms=10):
    samples = (struct.pack("<BHHB", 70, rr_ms, error_ms, flags) for rr_ms, flags in rows)
    return struct.pack("<BQB", 3, 0, 0) + b"".join(samples)


async def test_the_only_strap_is_found_and_its_intervals_are_in_1024ths(bluez):
    bluez.add("Headphones", services=["0000110b-0000-1000-8000-00805f9b34fb"])
    strap = bluez.add(H10, H10_FEATURES)
    async with listening("ble://") as heard:
        strap.beat(1024, 512)
        strap.beat()
        strap.beat(768, 768)
        await heard.until(lambda: len(heard.rr_ms) == 4)
    assert heard.rr_ms == [1000, 500, 750, 750]
    assert (heard.stream, heard.opened.live, heard.opened.anonymous) == (H10, True, False)
    assert not heard.gaps
    assert not heard.of(Beats)[0].optical
    assert not strap.connected


async def test_several_straps_are_listed_by_urls_that_work(bluez):
    straps = [bluez.add(name) for name in (H10, "HRM & co?", "Twin", "Twin")]
    message = await refusal("ble://")
    urls = message.split('"')[1::2]
    assert urls == [
        "ble://HRM%20%26%20co%3F",
        "ble://Polar%20H10%200A1B2C3D",
        "ble://C0:FF:EE:00:00:03",
        "ble://C0:FF:EE:00:00:04",
    ]
    for url, index in zip(urls, (1, 0, 2, 3), strict=True):
        async with listening(url):
            assert [strap for strap in straps if strap.connected] == [straps[index]]
    assert "several straps" in await refusal("ble://Twin")


async def test_a_part_of_a_name_is_enough_but_takes_up_no_earlier_recording(bluez):
    bluez.add(H10), bluez.add("HRM-Dual")
    async with listening("ble://h10") as vague:
        assert (vague.stream, vague.opened.anonymous) == ("h10", True)
        assert H10 in vague.opened.source
    async with listening("ble://h10?name=bed%201") as named:
        assert (named.stream, named.opened.anonymous) == ("bed 1", False)


async def test_straps_that_start_together_share_a_scan_and_keep_their_own_beats(bluez):
    straps = [bluez.add(f"Strap {n}") for n in range(3)]

    async def monitor(n):
        async with listening(f"ble://Strap {n}") as heard:
            await until(lambda: all(HEART_RATE in strap.notifying for strap in straps) or done)
            straps[n].beat(512 * (n + 1))
            await heard.until(lambda: heard.rr_ms)
            done.append(n)
        return heard.rr_ms

    done = []
    assert await asyncio.gather(*map(monitor, range(3))) == [[500], [1000], [1500]]
    assert bluez.scans == 1


async def test_a_strap_that_this_computer_already_holds_is_found(bluez):
    strap = bluez.add(H10)
    strap.connected = True
    async with listening("ble://") as heard:
        strap.beat(1024)
        await heard.until(lambda: heard.rr_ms == [1000])


async def test_a_lost_link_is_a_gap_and_only_the_same_strap_ends_it(bluez, caplog):
    strap = bluez.add(H10)
    async with listening("ble://") as heard:
        strap.beat(1024)
        await heard.until(lambda: heard.rr_ms)
        strap.in_reach = False
        strap.set_connected(False)
        stranger = bluez.add(H10)
        await heard.until(lambda: "Trying again" in caplog.text)
        assert heard.states == ["lost"]
        strap.in_reach = True
        await heard.until(lambda: HEART_RATE in strap.notifying)
        strap.beat(128)
        await heard.until(lambda: len(heard.rr_ms) == 2)
        assert not stranger.connected
    assert heard.states == ["lost", "good"]
    [gap] = heard.gaps
    assert "link" in gap.reason
    assert gap.duration_s > 0.1


async def test_a_strap_that_falls_silent_is_connected_afresh(bluez, monkeypatch):
    monkeypatch.setattr(link, "LONGEST_SILENCE_S", 0.2)
    bluez.add(H10)
    async with listening("ble://") as heard:
        await heard.until(lambda: heard.states[:2] == ["lost", "good"])
    assert "stopped sending" in heard.items[0].reason


async def test_contact_and_battery_are_passed_on(bluez):
    strap = bluez.add(H10)
    async with listening("ble://") as heard:
        strap.beat(1024)
        await heard.until(lambda: heard.intake.contact)
        assert heard.intake.battery_pct == 87
        strap.notify(BATTERY, bytes([12]))
        for _ in range(2 * source.RATES_TO_REFUSE):
            strap.beat(contact=False)
        await heard.until(lambda: heard.intake.contact is False)
        assert (heard.intake.battery_pct, heard.states) == (12, ["poor"])
        strap.beat(1024)
        await heard.until(lambda: len(heard.rr_ms) == 2)
    assert heard.states == ["poor", "good"]
    assert [gap.reason for gap in heard.gaps] == ["skin contact was lost"]


async def test_a_sensor_on_the_wrist_is_optical(bluez):
    watch = bluez.add("Watch", location=2)
    async with listening("ble://") as heard:
        watch.beat(1024)
        await heard.until(lambda: heard.rr_ms)
    assert heard.of(Beats)[0].optical


async def test_a_device_that_sends_only_a_rate_is_refused_and_let_go(bluez):
    watch = bluez.add("Watch")
    async with listening("ble://") as heard:
        for _ in range(source.RATES_TO_REFUSE):
            watch.beat()
        with pytest.raises(InputError, match=r"Watch sends only a heart rate.*chest strap"):
            await heard.until(lambda: False)
        assert not watch.connected


async def test_a_strap_that_has_sent_intervals_may_go_without_for_a_while(bluez):
    strap = bluez.add(H10)
    async with listening("ble://") as heard:
        for rr_1024ths in [(1024,), *[()] * 2 * source.RATES_TO_REFUSE, (512,)]:
            strap.beat(*rr_1024ths)
        await heard.until(lambda: heard.rr_ms == [1000, 500])


async def test_a_damaged_packet_is_a_gap(bluez):
    strap = bluez.add(H10)
    async with listening("ble://") as heard:
        strap.beat(1024)
        strap.notify(HEART_RATE, b"\x10\x46\x00")
        strap.beat(512)
        await heard.until(lambda: heard.rr_ms == [1000, 500])
        assert heard.source.health().rejected == {"damaged": 1}
    assert len(heard.gaps) == 1


async def test_what_a_slow_monitor_has_no_room_for_is_dropped_with_an_outage(bluez, monkeypatch):
    monkeypatch.setattr(source, "MOST_PACKETS", 5)
    strap = bluez.add(H10)
    async with open_source("ble://", SourceSettings()) as opened:
        for _ in range(20):
            strap.beat(1024)
        await until(lambda: opened.health().rejected.get("overflow") == 16)  # one is the battery's
        assert opened.health().queue_depth == 6
        deliveries = aiter(opened)
        kinds = [type((await anext(deliveries)).item) for _ in range(7)]
    assert kinds[1:] == [Packet] * 5 + [Outage]


async def test_an_h10_gives_its_ecg_and_a_lost_frame_is_a_gap_of_its_length(bluez):
    strap = bluez.add(H10, H10_FEATURES)
    microvolts = np.rint(1000 * simulate_ecg(np.arange(1, 40) * 0.8, 130.0)).astype(int)[: 73 * 56]
    frames = list(ecg_frames(microvolts, rate_hz=129.0))  # its crystal is no better
    async with listening("ble://?signal=ECG") as heard:
        assert strap.commands == [START_ECG]
        for frame in frames[:30] + frames[32:]:
            strap.notify(PMD_DATA, frame)
        await heard.until(lambda: len(heard.samples()) == 73 * 54)
    assert strap.commands == [START_ECG, STOP_ECG]
    kept_mv = np.delete(microvolts, np.s_[73 * 30 : 73 * 32]) / 1000
    np.testing.assert_allclose(heard.samples(), kept_mv)
    assert [gap.duration_s for gap in heard.gaps] == [pytest.approx(2 * 73 / 129, abs=0.01)]
    assert len(heard.rr_ms) > 30
    np.testing.assert_allclose(heard.rr_ms, 800, atol=4)


async def test_a_measurement_that_the_strap_ends_is_started_again(bluez):
    strap = bluez.add(H10, H10_FEATURES)
    async with listening("ble://?signal=ecg") as heard:
        strap.notify(fake.PMD_CONTROL, bytes([0x01, 0x00]))
        await heard.until(lambda: strap.commands.count(START_ECG) == 2)


async def test_a_polar_armband_gives_optical_intervals_and_movement_is_poor_signal(bluez):
    band = bluez.add("Polar Sense 0A1B2C3D", VERITY_FEATURES)
    async with listening("ble://") as heard:
        assert band.commands == [START_PPI]
        band.notify(PMD_DATA, ppi_frame((800, STILL), (450, MOVING), (801, STILL)))
        band.notify(PMD_DATA, ppi_frame((1400, OFF_THE_SKIN), *[(802, STILL)] * 6))
        await heard.until(lambda: len(heard.rr_ms) == 10)
    state, trusted_ms = "good", []
    for item in heard.items:
        state = getattr(item, "state", state)
        if isinstance(item, Beats) and state == "good":
            trusted_ms += item.rr_ms.tolist()
    assert trusted_ms == [800, 802, 802]
    assert all(beats.optical for beats in heard.of(Beats))


async def test_an_armbands_contact_is_not_believed_and_its_error_estimate_is(bluez):
    band = bluez.add("Polar Sense 0A1B2C3D", VERITY_FEATURES)
    async with listening("ble://") as heard:
        band.notify(PMD_DATA, ppi_frame((800, STILL), error_ms=30))
        await heard.until(lambda: heard.rr_ms)
        assert (heard.states, heard.intake.contact) == ([], None)
        band.notify(PMD_DATA, ppi_frame((500, STILL), error_ms=31))
        await heard.until(lambda: len(heard.rr_ms) == 2)
    assert heard.states == ["poor"]


@pytest.mark.parametrize(
    ("call", "error"),
    [("ReadValue", NOT_PAIRED), ("StartNotify", NOT_PAIRED), ("WriteValue", NOT_ENCRYPTED)],
)
async def test_an_h10_that_asks_to_be_paired_is(bluez, call, error):
    strap = bluez.add(H10, H10_FEATURES)
    strap.until_paired = {call: error}
    async with listening("ble://?signal=ecg"):
        assert (strap.paired, strap.commands) == (True, [START_ECG])


@pytest.mark.parametrize(
    ("name", "features", "commands"),
    [(H10, H10_FEATURES, []), ("Polar Sense 0A1B2C3D", VERITY_FEATURES, [START_PPI])],
)
async def test_a_sensor_is_paired_only_if_its_intervals_need_it(bluez, name, features, commands):
    strap = bluez.add(name, features)
    strap.until_paired = {"ReadValue": NOT_PAIRED}
    async with listening("ble://"):
        assert (strap.paired, strap.commands) == (bool(commands), commands)


@pytest.mark.parametrize("error", [NOT_PAIRED, ("org.bluez.Error.Failed", "abort")])
async def test_an_h10_whose_read_stays_refused_is_not_told_that_it_is_no_h10(bluez, error):
    strap = bluez.add(H10, H10_FEATURES)
    strap.until_paired = {"ReadValue": error}
    strap.pair_error = ("org.bluez.Error.AuthenticationFailed", "Authentication Failed")
    message = await refusal("ble://?signal=ecg")
    assert "pair it in the system's Bluetooth settings" in message
    assert "takes a Polar H10" not in message
    assert not strap.connected


@pytest.mark.parametrize(
    ("change", "url", "words"),
    [
        ({"has_adapter": False}, "ble://", "no Bluetooth LE adapter; plug one in"),
        ({"powered": False}, "ble://", "turned off; turn it on"),
        ({"in_reach": False}, "ble://", "a phone or a watch holds it"),
        ({}, "ble://Garmin", 'In reach: "ble://Polar%20H10'),
        ({"connect_error": ("org.bluez.Error.Failed", "abort")}, "ble://", "a phone or a watch"),
        ({"values": {BATTERY: b"\x50"}}, "ble://", "has no Heart Rate service"),
        ({}, "ble://?signal=ppi", "offers no optical intervals"),
        ({"values": {HEART_RATE: b""}}, "ble://?signal=ecg", "takes a Polar H10"),
        ({"start_status": 13}, "ble://?signal=ecg", "in its charger"),
        ({}, "ble://?signal=eeg", "did you mean ecg?"),
        ({}, "ble://?rate=130", "unknown option 'rate'"),
    ],
)
async def test_each_failure_names_its_fix(bluez, change, url, words):
    strap = bluez.add(H10, H10_FEATURES)
    for key, value in change.items():
        setattr(strap if hasattr(strap, key) else bluez, key, value)
    assert words in await refusal(url)
    assert not strap.connected


@pytest.mark.parametrize("policy", [fake.DENIAL])
async def test_no_permission(bluez):
    assert "no permission to use Bluetooth; run: sudo usermod" in await refusal("ble://")


async def test_no_bluez(bus):
    assert "systemctl start bluetooth" in await refusal("ble://")


async def test_no_bus():
    assert "systemctl start bluetooth" in await refusal("ble://")


async def test_a_source_that_could_not_start_can_later(bluez):
    waiting = open_source("ble://", SourceSettings())
    with pytest.raises(InputError):
        await waiting.__aenter__()
    strap = bluez.add(H10)
    async with waiting:
        assert strap.connected


def test_without_bleak_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "bleak", None)
    for module in (link, radio, source):
        monkeypatch.delitem(sys.modules, module.__name__)
    with pytest.raises(InputError, match=r'pip install "bleak'):
        open_source("ble://", SourceSettings())


async def test_devices_lists_the_straps(bluez, capsys, monkeypatch):
    bluez.add("Headphones", services=[]), bluez.add("Strap\x1b[2J")
    scan = radio.Radio.scan

    async def scan_and_hang_up(self):
        try:
            return await scan(self)
        finally:
            await hang_up()

    monkeypatch.setattr(radio.Radio, "scan", scan_and_hang_up)
    await asyncio.to_thread(devices)
    listed = [line for line in capsys.readouterr().out.splitlines() if "ble://" in line]
    assert listed == ['"ble://Strap%5B2J"  # Strap[2J, C0:FF:EE:00:00:02']


async def test_a_strap_and_a_broker_share_the_monitors_selector_loop(bluez, broker, tmp_path):
    """On Windows aiomqtt works on no other loop, and bleak asks no more of one than this has."""
    strap, events = bluez.add(H10), tmp_path / "events"
    sources = f"ble://{strap.address}?name=strap", broker.url("bed")
    options = "--no-dashboard", "--no-store", "--events", events

    def in_af():
        alerts = parse_events(events.read_text(), "alert")
        return {alert["stream"] for alert in alerts if alert["kind"] == "af"}

    with running("run", *sources, *options, log=tmp_path / "log") as process:
        await until(lambda: HEART_RATE in strap.notifying)
        await asyncio.to_thread(broker.wait_for_subscription)
        irregular = np.random.default_rng(0).integers(400, 1100, (20, 8)).tolist()
        for intervals in irregular:
            strap.beat(*intervals)
        broker.publish("bed", *irregular)
        await until(lambda: in_af() == {"strap", "bed"})
        process.terminate()
        assert await asyncio.to_thread(process.wait) == 0
    assert not strap.connected
