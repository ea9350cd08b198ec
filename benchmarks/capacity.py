"""How large a ward one monitor keeps up with, over a real broker, and how soon after a kill.

Windows are full, the store is on, and the ward page is open. The broker, the devices and the
browser share the machine with the monitor, so every packet is made before the clock starts.
"""

import argparse
import sqlite3
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from subprocess import Popen

import msgspec
import numpy as np
import psutil

from adapters.ecg_simulator import simulate_ecg
from benchmarks import rig
from monitor.arrays import Floats
from monitor.settings import EngineSettings
from monitor.store.reader import StoreReader
from monitor.store.recorder import INTERVALS_BETWEEN_SNAPSHOTS

INTERVAL_STREAMS, ECG_STREAMS = (2000, 10_000), (300,)
WINDOW, STEP, SECONDS, LONGEST_RESTART_S = 2000, 25, 40, 120
WRITES_PER_S = 100
RATE_HZ, MESSAGES_PER_S = 250, 4
# Only so many windows are filled through the broker. The other streams' are copied in the store.
ORIGINALS = 200
PAGE_TIMES_MS = """performance.getEntriesByType("resource")
    .filter((each) => each.name.includes("/api/ward")).map((each) => each.duration)"""


class Event(msgspec.Struct):
    type: str
    stream: str
    beat: int = 0
    time: float = 0.0
    duration: float = 0.0
    kind: str = ""


class Monitor:
    """A running monitor. It notes when each window event comes out, which is after its commit."""

    def __init__(self, process: Popen[bytes], url: str) -> None:
        self.process, self.url = process, url
        self.windows: list[tuple[Event, float]] = []
        self.said_late = False
        threading.Thread(target=self._listen, daemon=True).start()

    def wait_for_beats(self, count: int) -> None:
        rig.wait_for(lambda: rig.metric(self.url, "rrwatch_beats_total") == count)

    def _listen(self) -> None:
        decode, skipped_s = msgspec.json.Decoder(Event).decode, defaultdict[str, float](float)
        for line in self.process.stdout or ():
            if not line.endswith(b"\n"):  # cut short by a kill
                return
            event = decode(line)
            self.said_late |= event.kind == "monitor_late"
            if event.type == "gap":
                skipped_s[event.stream] += event.duration
            elif event.type == "window":
                event.time -= skipped_s[event.stream]
                self.windows.append((event, time.monotonic()))


@contextmanager
def monitoring(folder: Path, port: int) -> Iterator[Monitor]:
    """With every rule on."""
    tables = msgspec.to_builtins(EngineSettings())
    lines = [f"{name}.enabled = true" for name, table in tables.items() if "enabled" in table]
    (folder / "c.toml").write_text("\n".join([*lines, "live.signal_lost_after_s = 3600"]))
    flags = ("--store", folder / "s.db", "--events", "-", "--config", folder / "c.toml")
    with rig.monitor(folder, "run", f"mqtt://{rig.HOST}:{port}/ward/+", *flags) as started:
        yield Monitor(*started)


class Player(threading.Thread):
    """Writes packets on time."""

    def __init__(self, devices: rig.Devices, writes: list[bytes]) -> None:
        super().__init__(daemon=True)
        self.began_s = time.monotonic()
        self.written = 0
        self._devices, self._writes = devices, writes
        self.start()

    def run(self) -> None:
        while self.written < len(self._writes):
            time.sleep(max(self.began_s + self.written / WRITES_PER_S - time.monotonic(), 0))
            self._devices.write(self._writes[self.written])
            self.written += 1

    def stop(self) -> None:
        """At the end of the next second."""
        del self._writes[(self.written // WRITES_PER_S + 2) * WRITES_PER_S :]
        self.join()


def watch(monitor: Monitor, devices: rig.Devices, writes: list[bytes]) -> tuple[Player, str]:
    """Start to play, and say what the first `SECONDS` cost with the ward page open."""
    with rig.browser() as browser:
        page, usage = browser.new_page(), psutil.Process(monitor.process.pid)
        page.goto(monitor.url)
        time.sleep(2)
        monitor.windows.clear()
        monitor.said_late, written = False, usage.io_counters().write_bytes
        usage.cpu_percent()
        psutil.cpu_times_percent()
        player = Player(devices, writes)
        time.sleep(SECONDS)
        machine, page_ms = psutil.cpu_times_percent(), page.evaluate(PAGE_TIMES_MS)
        return player, (
            f"{usage.cpu_percent():.0f}% of a core, {usage.memory_info().rss / 2**20:.0f} MB, "
            f"{(usage.io_counters().write_bytes - written) / SECONDS / 1e6:.0f} MB/s to disk; "
            f"ward page answered in {np.median(page_ms):.0f} ms, at most {max(page_ms):.0f}; "
            f"machine {machine.idle + machine.iowait:.0f}% idle, {machine.steal:.0f}% stolen"
            + " (said it was late)"
            * monitor.said_late
        )


def in_words(delays_s: list[float]) -> str:
    median_s, p99_s = np.percentile(delays_s, [50, 99])
    return f"publish to event {median_s:.3f} s, p99 {p99_s:.3f} s"


def fill_windows(monitor: Monitor, devices: rig.Devices, series: list[Floats]) -> None:
    """Each to a different point, so that neither their steps nor their snapshots coincide."""
    for begin in range(0, len(series), 50):
        group = range(begin, min(begin + 50, len(series)))
        ends = {n: WINDOW + 1 + n % (INTERVALS_BETWEEN_SNAPSHOTS - 1) for n in group}
        devices.send([(n, series[n][:WINDOW].tolist()) for n in group])
        monitor.wait_for_beats(sum(devices.beats))
        devices.send([(n, series[n][WINDOW : ends[n]].tolist()) for n in group])
        monitor.wait_for_beats(sum(devices.beats))


def open_store(folder: Path) -> AbstractContextManager[sqlite3.Connection]:
    return closing(sqlite3.connect(folder / "s.db"))


def copy_recordings(folder: Path, devices: rig.Devices, originals: int) -> None:
    """Gives every further device the past of an original, as if it had sent the same."""
    copies = [(n + 1, n % originals + 1) for n in range(originals, len(devices.beats))]
    renamed = "replace({}, 'ward/' || (?2 - 1), 'ward/' || (?1 - 1))"
    with open_store(folder) as store:
        store.execute("PRAGMA journal_mode = OFF")
        for table in ("recordings", "progress", "snapshots", "alerts", "windows", "beats"):
            key, *others = (row[1] for row in store.execute(f"PRAGMA table_info({table})"))
            columns = (renamed.format(c) if c in ("stream", "event") else c for c in others)
            latest = f"AND beat > {WINDOW - 4 * STEP}" if table == "windows" else ""
            query = f"SELECT ?1, {', '.join(columns)} FROM {table} WHERE {key} = ?2 {latest}"
            store.executemany(f"INSERT INTO {table} {query}", copies)
        store.commit()
    for copy, original in copies:
        devices.beats[copy - 1] = devices.beats[original - 1]
        devices.seqs[copy - 1] = devices.seqs[original - 1]


def interval_writes(
    devices: rig.Devices, series: list[Floats]
) -> tuple[list[bytes], dict[tuple[str, int], float], list[int]]:
    """Each device sends the beats of its last second, and at least one.

    With the writes come the moment of each step's last beat, and the beats sent by each second.
    """
    seconds, first = SECONDS + LONGEST_RESTART_S, list(devices.beats)
    writes, due_s, totals = [], {}, [sum(first)]
    ahead_ms = [rr_ms[start:] for rr_ms, start in zip(series, first, strict=True)]
    counts = [each.cumsum().searchsorted(1000 * np.arange(1, seconds + 1)) for each in ahead_ms]
    for write in range(seconds * WRITES_PER_S):
        (second, turn), packets = divmod(write, WRITES_PER_S), []
        for n in range(turn, len(series), WRITES_PER_S):
            sent = devices.beats[n]
            until = max(first[n] + int(counts[n][second]), sent + 1)
            packets.append(devices.packet(n, rr_ms=series[n][sent:until].tolist()))
            if until // STEP > sent // STEP:
                due_s[f"ward/{n}", until // STEP * STEP] = write / WRITES_PER_S
        writes.append(b"".join(packets))
        totals += [sum(devices.beats)] if turn == WRITES_PER_S - 1 else []
    return writes, due_s, totals


def measure_intervals(rr_ms: Floats, streams: int, originals: int, folder: Path) -> None:
    originals, length = min(originals, streams), 2 * WINDOW
    starts = np.random.default_rng(0).integers(len(rr_ms) - length, size=originals)
    series = [rr_ms[start : start + length].round() for start in starts]
    with rig.broker(folder) as port:
        devices = rig.Devices(port, streams)
        with monitoring(folder, port) as monitor:
            fill_windows(monitor, devices, series)
            if originals == streams:
                return _play_and_kill(monitor, devices, series, folder, port)
        copy_recordings(folder, devices, originals)
        with monitoring(folder, port) as monitor:
            series = [series[n % originals] for n in range(streams)]
            return _play_and_kill(monitor, devices, series, folder, port)


def _play_and_kill(
    first: Monitor, devices: rig.Devices, series: list[Floats], folder: Path, port: int
) -> None:
    writes, due_s, totals = interval_writes(devices, series)
    player, costs = watch(first, devices, writes)

    def delays_s(windows: list[tuple[Event, float]], until_s: float = np.inf) -> list[float]:
        pairs = ((due_s[event.stream, event.beat], heard_s) for event, heard_s in windows)
        return [heard_s - player.began_s - s for s, heard_s in pairs if s < until_s]

    due = sum(s < SECONDS for s in due_s.values())
    rig.wait_for(lambda: len(delays_s(first.windows, SECONDS)) == due)
    delays = in_words(delays_s(first.windows, SECONDS))
    print(f"{len(series):,} interval streams: {delays}; {costs}", flush=True)
    first.process.kill()
    first.process.wait()
    killed_s = time.monotonic()
    with monitoring(folder, port) as second, rig.browser() as browser:
        back_s = time.monotonic() - killed_s
        browser.new_page().goto(second.url)
        rig.wait_for(
            lambda: not player.is_alive() or max(delays_s(second.windows[-20:]), default=1) < 1
        )
        caught_up = f"in {time.monotonic() - killed_s:.0f} s" if player.is_alive() else "never"
        player.stop()
        sent = totals[len(writes) // WRITES_PER_S]
        second.wait_for_beats(sent)
    with open_store(folder) as store:
        lost = sent - store.execute("SELECT count(*) FROM beats").fetchone()[0]
    print(f"  killed: back in {back_s:.0f} s, caught up {caught_up}; {lost} beats lost in all")


def simulated_ecg(rr_ms: Floats, seconds: float, seed: int) -> list[int]:
    """Drawn on real intervals, in a converter's steps of 5 µV."""
    time_s = rr_ms.cumsum() / 1000
    millivolts = simulate_ecg(time_s[time_s < seconds + 3], RATE_HZ, seed)
    values: list[int] = np.rint(millivolts[: int(seconds * RATE_HZ)] * 200).astype(int).tolist()
    return values


def ecg_writes(devices: rig.Devices, ecgs: list[list[int]]) -> list[bytes]:
    turns, writes = WRITES_PER_S // MESSAGES_PER_S, []
    for write in range(len(ecgs[0]) // RATE_HZ * WRITES_PER_S):
        message, turn = divmod(write, turns)
        part = slice(*(RATE_HZ * each // MESSAGES_PER_S for each in (message, message + 1)))
        due = range(turn, len(ecgs), turns)
        writes.append(b"".join(devices.packet(n, rate_hz=RATE_HZ, ecg=ecgs[n][part]) for n in due))
    return writes


def measure_ecg(rr_ms: Floats, streams: int, folder: Path) -> None:
    """The delay runs from the message with the R peak, so it includes the detector's own."""
    starts = np.random.default_rng(0).integers(len(rr_ms) - 2 * WINDOW, size=streams)
    series = [rr_ms[start : start + 2 * WINDOW] for start in starts]
    ecgs = [simulated_ecg(each[-WINDOW // 2 :], SECONDS, n) for n, each in enumerate(series)]
    with rig.broker(folder) as port, monitoring(folder, port) as monitor:
        devices = rig.Devices(port, streams)
        fill_windows(monitor, devices, series)
        player, costs = watch(monitor, devices, ecg_writes(devices, ecgs))
        player.join()
        devices.send([(n, [800.0]) for n in range(streams)])  # these mark the end
        last = "SELECT count(*) FROM progress WHERE source_state ->> '$.intake.seq' = ?"
        with open_store(folder) as store:
            seq = (devices.seqs[0] - 1,)
            rig.wait_for(lambda: store.execute(last, seq).fetchone()[0] == streams)
    delays_s, turns = [], WRITES_PER_S // MESSAGES_PER_S
    for event, heard_s in monitor.windows:
        n = int(event.stream.removeprefix("ward/"))
        message = (event.time - series[n][: devices.beats[n] - 1].sum() / 1000) * MESSAGES_PER_S
        if message >= 0:
            write = int(message) * turns + n % turns
            delays_s.append(heard_s - player.began_s - write / WRITES_PER_S)
    with open_store(folder) as store:
        waveforms = (part for n in range(streams) for part in StoreReader(store).waveforms(n + 1))
        lost = sum(map(len, ecgs)) - sum(len(part.values) for part in waveforms)
    print(f"{streams:,} ECG streams: {lost} samples lost; {in_words(delays_s)}; {costs}")


def run(
    data: Path,
    interval_streams: tuple[int, ...] = INTERVAL_STREAMS,
    ecg_streams: tuple[int, ...] = ECG_STREAMS,
    originals: int = ORIGINALS,
) -> None:
    rr_ms = rig.holter_ms(data)
    for streams in interval_streams:
        with tempfile.TemporaryDirectory() as folder:
            measure_intervals(rr_ms, streams, originals, Path(folder))
    for streams in ecg_streams:
        with tempfile.TemporaryDirectory() as folder:
            measure_ecg(rr_ms, streams, Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.capacity", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds ltafdb/")
    parser.add_argument("streams", type=int, nargs="*", help="numbers of interval streams")
    parser.add_argument("--ecg", type=int, nargs="+", default=(), help="numbers of ECG streams")
    parser.add_argument(
        "--originals",
        type=int,
        default=ORIGINALS,
        help="how many windows to fill through the broker; with all, the pages' histories fill too",
    )
    given = parser.parse_args()
    run(given.data, tuple(given.streams), tuple(given.ecg), given.originals)
