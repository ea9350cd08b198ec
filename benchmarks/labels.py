"""Beat labels, and what rests on them, through the intake and the engine. See docs/accuracy.md.

    python -m benchmarks.labels DATA [PART...]

This uses the shipped models, which were fitted on these records. `python -m training
cross-validate` runs the same parts with models that have not seen the record at hand.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

import rrwatch
from adapters.files.wfdb_annotations import parse_annotations
from adapters.recording import Recording
from benchmarks import alarms
from monitor.arrays import Floats
from monitor.feed import Samples
from monitor.scoring.beat_labels import LabelCounts
from monitor.scoring.beats import within
from monitor.timeline import Intervals
from monitor.ward import timed
from rrwatch.accuracy.tables import beat_label_table

CLASSED = ("mitdb", "svdb")
RUN = "ventricular_tachycardia"
FIBRILLATION = ("(VF", "(VFIB", "(VFL")
SHORTEST_FIBRILLATION_S, FOUND_WITHIN_S = 15.0, (5.0, 10.0)
LEAST_ECTOPIC_SHARE = 0.01
AUC_WINDOW = {"window": 2000, "step": 500}

Models = Callable[[Path], AbstractContextManager[object]]
"""Puts the models for a record in use."""


class Bench(NamedTuple):
    data: Path
    models: Models = nullcontext

    def records(self, database: str) -> Iterator[Path]:
        """Each comes with its models in use."""
        for header in sorted(self.data.glob(f"{database}/*.hea")):
            with self.models(path := header.with_suffix("")):
                yield path


@cache
def _from_ecg(path: Path) -> Recording:
    return rrwatch.read(path, ecg=True)


def beats(bench: Bench) -> None:
    rows = {}
    for database in CLASSED:
        counts: dict[str, list[dict[str, LabelCounts]]] = {"two leads": [], "first lead": []}
        for path in bench.records(database):
            record = _from_ecg(path)
            assert record.classed_beats
            one = Intervals.joined(timed([alarms.first_lead(alarms.read_samples(path))]))
            for own, found in zip(counts.values(), (record.intervals, one), strict=True):
                own.append(record.classed_beats.score(found.time_s, found.final_labels))
        for leads, each in counts.items():
            pooled = {kind: LabelCounts.pooled(own[kind] for own in each) for kind in "VS"}
            rows[f"{database}, {leads}"] = {kind: pooled[kind].figures() for kind in pooled}
    print(beat_label_table("Beat labels, from the ECG", rows))


def normal_intervals(bench: Bench) -> None:
    def measured(record: Recording, rr_ms: Floats, correct: bool = True) -> list[float]:
        with warnings.catch_warnings(action="ignore"):  # dense ectopy leaves some undefined
            rmssd_ms = rrwatch.hrv(record, correct, keep_af=True)["rmssd_ms"]
            return [rrwatch.amse(rr_ms), rrwatch.apmse(rr_ms), rmssd_ms]

    errors = []
    for path in bench.records("svdb"):
        given, ours = rrwatch.read(path), _from_ecg(path)
        if given.intervals.ectopic_share >= LEAST_ECTOPIC_SHARE:
            every = measured(ours, ours.rr_ms[ours.intervals.accepted], correct=False)
            found = np.array([every, measured(ours, ours.nn_ms)])
            errors.append(np.abs(found / measured(given, given.nn_ms) - 1))
    print(f"svdb, {len(errors)} records: median error in aMSE, apMSE and RMSSD")
    for title, row in zip(("all beats", "NN"), np.nanmedian(errors, axis=0), strict=True):
        print(f"{title:10}", *(f"{error:7.1%}" for error in row))


def auc(bench: Bench) -> None:
    """A window is AF if most of its intervals are."""
    apmse: dict[tuple[str, bool], list[float]] = {}
    for path in bench.records("ltafdb"):
        given = rrwatch.read(path)
        bare = replace(given, classed_beats=None)
        assert given.af_spans_s is not None
        for title, record, which in (
            ("all beats", bare, "all"),
            ("NN, by our labels", bare, "normal"),
            ("NN, by the database's", given, "normal"),
        ):
            kept_s = record.time_s[record.intervals.in_window(which)]  # type: ignore[arg-type]
            in_af = within(kept_s, given.af_spans_s)
            for event in rrwatch.Engine(beats=which, **AUC_WINDOW).play(record):  # type: ignore[arg-type]
                if event.get("apmse") is not None and not event["provisional"]:
                    is_af = in_af[event["beat"] - AUC_WINDOW["window"] : event["beat"]].mean() > 0.5
                    apmse.setdefault((title, is_af), []).append(event["apmse"])
    print("ltafdb, from intervals: AUC of apMSE for AF")
    for title in dict.fromkeys(title for title, _ in apmse):
        other, af = apmse[title, False], apmse[title, True]
        print(f"{title:24} {mannwhitneyu(other, af).statistic / len(other) / len(af):.3f}")


def tachycardia_alarms(bench: Bench) -> None:
    def leads_alone(samples: Samples) -> Samples:
        return Samples(samples.channels[:2], samples.values[:2])

    variants: dict[str, Callable[[Samples], Samples]] = {
        "every channel": lambda samples: samples,
        "two leads": leads_alone,
        "first lead": alarms.first_lead,
    }
    is_true, raised = [], []
    for path in bench.records("cinc2015-vt"):
        samples = alarms.read_samples(path)
        is_true.append(alarms.is_true_alarm(path))
        raised.append([alarms.is_raised(RUN, each(samples)) for each in variants.values()])
    print("cinc2015-vt      true raised   false not raised")
    true = np.array(is_true)
    for title, own in zip(variants, np.transpose(raised), strict=True):
        right = (own[true], ~own[~true])
        print(f"{title:14}", *(f"{each.sum():6} of {len(each):3}" for each in right))


def fibrillation(bench: Bench) -> None:
    found = []
    for path in bench.records("vfdb"):
        samples = alarms.read_samples(path)
        spells = [
            each for each in alarms.spells_of(samples) if each.kind in alarms.VENTRICULAR_KINDS
        ]
        at, names = zip(
            *parse_annotations(path.with_suffix(".atr").read_bytes()).rhythms(), strict=True
        )
        edges_s = np.append(at, len(samples.values[0])) / samples.channels[0].rate_hz
        for name, start_s, end_s in zip(names, edges_s, edges_s[1:], strict=False):
            if name in FIBRILLATION and end_s - start_s >= SHORTEST_FIBRILLATION_S:
                from_s, until_s = start_s + np.array(FOUND_WITHIN_S)
                found.append(any(s.start_s <= until_s and s.end_s >= from_s for s in spells))
    print(f"vfdb: {sum(found)} of {len(found)} episodes of fibrillation or flutter found in 10 s")


def tachycardia_rates(bench: Bench) -> None:
    """An alert is false if the record's labels have under three V beats in a row within it."""
    for database in CLASSED:
        total_s, count = 0.0, 0
        false: list[str] = []
        for path in bench.records(database):
            samples, classed = alarms.read_samples(path), _from_ecg(path).classed_beats
            assert classed
            total_s += alarms.duration_s(samples)
            for spell in (each for each in alarms.spells_of(samples) if each.kind == RUN):
                span_s = np.array([[spell.start_s - 4, spell.end_s]])
                labels = classed.labels[within(classed.time_s, span_s)].tobytes()
                in_flutter = within(span_s[0] + 4, classed.flutter_spans_s).any()
                count += 1
                false += [] if b"VVV" in labels or in_flutter else [path.name]
        print(
            f"{database}: {count} {RUN} alerts in {total_s / 3600:.0f} h, or",
            f"{count * 86_400 / total_s:.1f} a day; false in: {false}",
        )


PARTS = {
    part.__name__: part
    for part in (beats, normal_intervals, auc, tachycardia_alarms, fibrillation, tachycardia_rates)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.labels", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with a folder for each database")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    for name in arguments.parts or PARTS:
        PARTS[name](Bench(arguments.data))


if __name__ == "__main__":
    main()
