"""Bedside records through the intake and the engine, with the default preset.

    python -m benchmarks.alarms DATA [--breaks]

DATA holds `cinc2015` (the 120 s before each of the 2015 Challenge's alarms) and `mimic` (MIMIC
PERform AF). For the first it scores the alarms; for the second, the time that goes unjudged.
With --breaks it counts the alerts of high priority that a short break removes or adds.
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from adapters.files.formats import read_waveform
from adapters.files.settings import FileSettings
from monitor.arrays import Floats
from monitor.events import AlertEvent
from monitor.feed import Decoded, Gap, Opened, Samples
from monitor.settings import EngineSettings
from monitor.ward import Ward

BEFORE_ALARM_S = 15.0
# By the first letter of a record's name. Fibrillation has no kind: any high alert counts.
KINDS = {"a": "asystole", "b": "bradycardia", "t": "tachycardia", "f": "fibrillation"}
VENTRICULAR_KINDS = ("ventricular_tachycardia", "chaotic_ecg")  # either counts for the other
UNJUDGED = ("poor_signal", "signal_lost")
# Each has its length in seconds, and whether the samples are lost or are NaN.
BREAKS = {
    "one NaN": (0.0, False),
    "0.25 s of NaN": (0.25, False),
    "0.25 s lost": (0.25, True),
    "1 s lost": (1.0, True),
}
ALLOWED_DELAY_S = 5.0


class Spell(NamedTuple):
    """A time for which an alert was on at one priority."""

    kind: str
    priority: str
    start_s: float
    end_s: float


def record_paths(data: Path) -> list[Path]:
    return [path.with_suffix("") for path in sorted(data.glob("cinc2015/*.hea"))]


def is_held_out(path: Path) -> bool:
    """These records have no part in the ECG detector's weights. Keep them out of any tuning."""
    return int(path.name[1:4]) % 3 == 0


def is_true_alarm(path: Path) -> bool:
    return "True alarm" in path.with_suffix(".hea").read_text()


def read_samples(path: Path, signal: Literal["ecg", "ppg"] | None = None) -> Samples:
    recording = read_waveform(path, FileSettings(signal=signal))
    assert recording is not None
    blocks = [each.values for each in recording.decoded() if isinstance(each, Samples)]
    return Samples(recording.channels, tuple(map(np.concatenate, zip(*blocks, strict=True))))


def first_lead(samples: Samples) -> Samples:
    return Samples(samples.channels[:1], samples.values[:1])


def with_tips_clipped(samples: Samples) -> Samples:
    """The first lead alone, cut off at half the height of its beats, on both sides."""
    ecg = samples.values[0]
    middle = np.nanmedian(ecg)
    reach = np.nanpercentile(np.abs(ecg - middle), 99.5) / 2
    clipped: Floats = ecg.clip(middle - reach, middle + reach)
    return replace(first_lead(samples), values=(clipped,))


def broken(samples: Samples, at_s: float, length_s: float, is_lost: bool) -> list[Decoded]:
    """With a break of at least one sample in every channel. They must share one rate."""
    rate_hz = samples.channels[0].rate_hz
    start, count = round(at_s * rate_hz), max(round(length_s * rate_hz), 1)
    parts = zip(*(np.split(each, [start, start + count]) for each in samples.values), strict=True)
    before, within, after = (Samples(samples.channels, part) for part in parts)
    nans = Samples(samples.channels, tuple(each * np.nan for each in within.values))
    return [before, Gap("lost", count / rate_hz) if is_lost else nans, after]


def spells_of(*items: Decoded) -> list[Spell]:
    ward = Ward(EngineSettings())
    played = ward.play(ward.admit("benchmark", Opened("")), items)
    events = (event for results in played for event in results.events)
    return list(_spells(event for event in events if isinstance(event, AlertEvent)))


def _spells(events: Iterable[AlertEvent]) -> Iterator[Spell]:
    on: dict[str, Spell] = {}
    for event in events:
        if event.id in on:
            yield on.pop(event.id)._replace(end_s=event.time)
        if event.state != "cleared":
            on[event.id] = Spell(event.kind, event.priority, event.time, inf)
    yield from on.values()


def duration_s(samples: Samples) -> float:
    return len(samples.values[0]) / samples.channels[0].rate_hz


def is_raised(kind: str, samples: Samples) -> bool:
    kinds = VENTRICULAR_KINDS if kind in VENTRICULAR_KINDS else (kind,)
    return any(
        spell.priority == "high" if kind == "fibrillation" else spell.kind in kinds
        for spell in spells_of(samples)
        if spell.end_s >= duration_s(samples) - BEFORE_ALARM_S
    )


def unjudged_share(samples: Samples) -> float:
    clock_s = np.arange(0.0, duration_s(samples), 0.1)
    unjudged = np.zeros(len(clock_s), np.bool_)
    for spell in spells_of(samples):
        if spell.kind in UNJUDGED:
            unjudged |= (clock_s >= spell.start_s) & (clock_s < spell.end_s)
    return float(unjudged.mean())


def score_alarms(title: str, paths: list[Path], every_channel: bool) -> None:
    counts: Counter[tuple[str, bool]] = Counter()
    right: Counter[tuple[str, bool]] = Counter()
    wrong = []
    for path in paths:
        kind, true, samples = KINDS[path.name[0]], is_true_alarm(path), read_samples(path)
        counts.update([(kind, true), ("all", true)])
        if is_raised(kind, samples if every_channel else first_lead(samples)) == true:
            right.update([(kind, true), ("all", true)])
        else:
            wrong.append(f"{path.name} ({'true' if true else 'false'})")
    print(f"\n{title:32} true raised   false not raised")
    for kind in (*KINDS.values(), "all"):
        print(f"{kind:28}", *(f"{right[kind, t]:8} of {counts[kind, t]:3}" for t in (True, False)))
    print("wrong:", ", ".join(wrong), flush=True)


def score_breaks(title: str, paths: list[Path]) -> None:
    """Each record's last minute, with every channel and with the first lead, is broken twice.

    An alert counts as removed if it does not come by ALLOWED_DELAY_S after its time in the whole
    record, and as added if the whole record does not have it by that long after. So the alerts
    that begin in a record's last ALLOWED_DELAY_S cannot be judged.
    """
    random, last_s = np.random.default_rng(0), 60 - ALLOWED_DELAY_S
    changes: dict[str, list[str]] = {name: [] for name in BREAKS}
    alerts = 0
    for path in paths:
        record = read_samples(path)
        count = round(60 * record.channels[0].rate_hz)
        record = replace(record, values=tuple(each[-count:] for each in record.values))
        for samples in (record, first_lead(record)):
            whole = _high_from_s(samples)
            for at_s in random.uniform(40, last_s, 2):
                alerts += sum(start_s <= last_s for start_s in whole.values())
                for name, cut in BREAKS.items():
                    found = _high_from_s(*broken(samples, at_s, *cut))
                    for sign, early, late in (("-", whole, found), ("+", found, whole)):
                        changes[name] += [
                            f"{sign}{kind} ({path.name}, {len(samples.channels)}, {at_s:.2f} s)"
                            for kind, start_s in early.items()
                            if start_s <= last_s and late.get(kind, inf) > start_s + ALLOWED_DELAY_S
                        ]
    print(f"\n{title}: {4 * len(paths)} breaks of each kind, in records with {alerts} high alerts")
    for name, each in changes.items():
        removed = sum(change.startswith("-") for change in each)
        print(f"{name:16} removed {removed:2}, added {len(each) - removed:2}:", ", ".join(each))


def _high_from_s(*items: Decoded) -> dict[str, float]:
    """When each kind of alert first had high priority."""
    high = sorted(
        (each.start_s, each.kind) for each in spells_of(*items) if each.priority == "high"
    )
    return {kind: start_s for start_s, kind in reversed(high)}


def score_unjudged(data: Path) -> None:
    print(f"\n{'unjudged, %':26} every channel   ECG alone   ECG clipped")
    rows = []
    for path in sorted(data.glob("mimic/*.hea")):
        samples = read_samples(path)
        variants = (samples, first_lead(samples), with_tips_clipped(samples))
        rows.append([100 * unjudged_share(each) for each in variants])
        print(f"{path.stem:26}", *(f"{share:12.1f}" for share in rows[-1]), flush=True)
    print(f"{'mean':26}", *(f"{share:12.1f}" for share in np.mean(rows, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.alarms", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds cinc2015 and mimic")
    parser.add_argument("--breaks", action="store_true", help="break the records, and only that")
    arguments = parser.parse_args()
    data = arguments.data
    if not (paths := record_paths(data)) or not any(data.glob("mimic/*.hea")):
        parser.error(f"{data} must hold the records of cinc2015 and of mimic")
    for title, held_out in (("Design", False), ("Held out", True)):
        group = [path for path in paths if is_held_out(path) == held_out]
        if arguments.breaks:
            score_breaks(title, group)
        else:
            score_alarms(f"{title}, every channel", group, every_channel=True)
            score_alarms(f"{title}, first lead", group, every_channel=False)
    if not arguments.breaks:
        score_unjudged(data)


if __name__ == "__main__":
    main()
