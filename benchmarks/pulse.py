"""Scores the pulse detector on MIMIC PERform AF, beside NeuroKit2's, and on moving wrists."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

import rrwatch
from adapters.files.formats import read_waveform
from adapters.files.settings import FileSettings
from benchmarks.alarms import UNJUDGED, read_samples
from benchmarks.timing import Stopwatch
from monitor.arrays import Bools, Floats

TOLERANCE_S = 0.15
DELAYS_S = np.arange(-0.2, 1.0, 0.01)
MOVEMENT_BANDS_HZ = ((0.3, 2.0), (0.5, 4.0), (1.0, 8.0), (1.2, 2.4))
MOVEMENT_SIZES = (0.5, 1.0, 2.0, 5.0)  # as a multiple of the pulse's SD
STILL_S, MOVING_S = 60, 300
SEED = 3
# The limits of quality were chosen on these subjects of the Signal Processing Cup.
DESIGN_WRISTS = ("DATA_01", "DATA_03", "DATA_05", "TEST_S01", "TEST_S03")


class PulseRecord(NamedTuple):
    name: str
    pulse: Floats
    rate_hz: float
    ecg_beats_s: Floats

    @property
    def in_af(self) -> bool:
        return not self.name.startswith("non_")

    @property
    def held_out(self) -> bool:
        """The weights were fitted on none of these patients, and the thresholds not on these."""
        return int(self.name[-3:]) % 4 != 2


class Outcome(NamedTuple):
    beats_s: Floats
    af_share: float
    unjudged_share: float


class WristOutcome(NamedTuple):
    has_af: bool
    unjudged_share: float
    errors_bpm: Floats
    """The size of the rate's error in each of the reference's windows that holds two beats."""
    is_judged: Bools
    """For each of these windows, whether the signal was good throughout."""


def mimic_pulse(header: Path) -> PulseRecord:
    pulse, ecg = (read_waveform(header, FileSettings(signal=kind)) for kind in ("ppg", "ecg"))
    assert pulse
    assert ecg
    ecg_beats_s = rrwatch.find_beats(ecg.samples(), ecg.channels[0].rate_hz)
    name = header.stem.removeprefix("mimic_perform_")
    return PulseRecord(name, pulse.samples(), pulse.channels[0].rate_hz, ecg_beats_s)


def judge(patient: PulseRecord) -> Outcome:
    engine = rrwatch.Engine()
    events = engine.push_waveform(patient.pulse, patient.rate_hz, "ppg") + engine.finish()
    return _outcome(patient, _our_beats_s(patient), events)


def judge_at_25_hz(patient: PulseRecord) -> Outcome:
    """Every fifth sample, with no filter before it."""
    return judge(patient._replace(pulse=patient.pulse[::5], rate_hz=patient.rate_hz / 5))


def judge_by_neurokit(patient: PulseRecord) -> Outcome:
    beats_s = _neurokit_beats_s(patient)
    return _outcome(patient, beats_s, rrwatch.Engine(unit="s").push(np.diff(beats_s), beats_s[1:]))


def judge_wrist(header: Path, sensor: str, with_accelerometer: bool) -> WristOutcome:
    """`sensor` is PPG1 or PPG2."""
    samples = read_samples(header, "ppg")
    values = dict(zip((each.label for each in samples.channels), samples.values, strict=True))
    axes = [values[f"Acc{axis}"] for axis in "XYZ" if with_accelerometer]
    pulse, rate_hz = values[sensor], samples.channels[0].rate_hz
    engine, kinds = rrwatch.Engine(), ["ppg"] + ["acc"] * len(axes)
    events = engine.push_waveform(np.column_stack([pulse, *axes]), rate_hz, kinds) + engine.finish()
    time_s = np.arange(0, len(pulse) / rate_hz, 0.1)
    is_unjudged = _is_on(UNJUDGED, events, time_s)

    beats_s, errors_bpm, is_judged = rrwatch.find_beats(pulse, rate_hz, "ppg"), [], []
    reference = np.loadtxt(header.with_suffix(".rate.csv"), delimiter=",", skiprows=1)
    for start_s, end_s, rate_bpm in reference:
        if len(inside_s := beats_s[(beats_s >= start_s) & (beats_s < end_s)]) > 1:
            errors_bpm.append(abs(60 / np.diff(inside_s).mean() - rate_bpm))
            is_judged.append(not is_unjudged[(time_s >= start_s) & (time_s < end_s)].any())
    has_af = any(each["type"] == "alert" and each["kind"] == "af" for each in events)
    return WristOutcome(has_af, is_unjudged.mean(), np.array(errors_bpm), np.array(is_judged))


def beat_f1(found_s: Floats, true_s: Floats) -> float:
    """In per cent, at the best constant delay. No beat is matched twice."""
    if len(found_s) < 2:
        return 0.0

    def matches(expected_s: Floats) -> int:
        nearest = np.searchsorted((found_s[:-1] + found_s[1:]) / 2, expected_s)
        return len(np.unique(nearest[np.abs(found_s[nearest] - expected_s) <= TOLERANCE_S]))

    return 200 * max(matches(true_s + each) for each in DELAYS_S) / (len(found_s) + len(true_s))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pulse", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds mimic/ and troika/")
    data = parser.parse_args().data
    folder = data / "mimic"
    patients = [mimic_pulse(header) for header in sorted(folder.glob("*.hea"))]
    if not patients:
        parser.error(f"{folder} holds no record")
    _print_accuracy(patients)
    _print_movement([each for each in patients if each.held_out and not each.in_af])
    if wrists := sorted((data / "troika").glob("*.hea")):
        _print_wrists(wrists)
    _print_speed(patients)


def _print_accuracy(patients: list[PulseRecord]) -> None:
    methods = {"rrwatch": judge, "rrwatch at 25 Hz": judge_at_25_hz, "NeuroKit2": judge_by_neurokit}
    scores = {
        name: np.array([_score(way, each) for each in patients]) for name, way in methods.items()
    }
    print("| Patient | Beats F1 | NeuroKit2's | AF % | Unjudged % |\n|---|---|---|---|---|")
    for patient, ours, peer in zip(patients, scores["rrwatch"], scores["NeuroKit2"], strict=True):
        _print_row(patient.name, ours[0], peer[0], *ours[1:])

    print(
        "\n| Patients | Detector | F1 median | F1 mean | Se | Sp | Unjudged % |"
        + "\n"
        + "|---" * 7
        + "|"
    )
    held_out, in_af = np.array([(each.held_out, each.in_af) for each in patients]).T
    for group, chosen in (("held out", held_out), ("in-sample", ~held_out)):
        for name, (f1, af, unjudged) in ((name, each.T) for name, each in scores.items()):
            rhythm = af[chosen & in_af].mean(), 100 - af[chosen & ~in_af].mean()
            beats = np.median(f1[chosen]), f1[chosen].mean()
            _print_row(f"{chosen.sum()} {group} | {name}", *beats, *rhythm, unjudged[chosen].mean())


def _print_movement(patients: list[PulseRecord]) -> None:
    print("\n| Movement | Trials | With false AF | Unjudged % | NeuroKit2, with false AF |")
    print("|---" * 5 + "|")
    for size in MOVEMENT_SIZES:
        trials = list(_moved(patients, size))
        ours, peer = ([way(each) for each in trials] for way in (judge, judge_by_neurokit))
        false, peer_false = (sum(each.af_share > 0 for each in way) for way in (ours, peer))
        unjudged = 100 * np.mean([each.unjudged_share for each in ours])
        print(f"| {size:g} SD | {len(trials)} | {false} | {unjudged:.0f} | {peer_false} |")


def _print_wrists(headers: list[Path]) -> None:
    print("\n| Wrists | Accelerometer | Trials | With false AF | Unjudged % ", end="")
    print("| Rate error, judged | Rate error, all |\n" + "|---" * 7 + "|")
    for is_design, with_accelerometer in product((False, True), repeat=2):
        chosen = [each for each in headers if each.name.startswith(DESIGN_WRISTS) == is_design]
        trials = [judge_wrist(*of, with_accelerometer) for of in product(chosen, ("PPG1", "PPG2"))]
        if not trials:
            continue
        has_af, unjudged, errors, judged = zip(*trials, strict=True)
        errors_bpm, is_judged = np.concatenate(errors), np.concatenate(judged)
        group = "in-sample" if is_design else "held out"
        used = "yes" if with_accelerometer else "no"
        _print_row(
            f"{len(chosen)} {group} | {used} | {len(trials)} | {sum(has_af)}",
            100 * float(np.mean(unjudged)),
            errors_bpm[is_judged].mean() if is_judged.any() else np.nan,
            errors_bpm.mean(),
        )


def _print_speed(patients: list[PulseRecord]) -> None:
    recorded_s = sum(len(each.pulse) / each.rate_hz for each in patients)
    print()
    for name, find in (("rrwatch", _our_beats_s), ("NeuroKit2", _neurokit_beats_s)):
        with Stopwatch() as watch:
            for patient in patients:
                find(patient)
        print(f"{name}: {recorded_s / watch.total_s:,.0f} times real time")


def _moved(patients: list[PulseRecord], size: float) -> Iterator[PulseRecord]:
    """Noise in the pulse's own band, steady or for 3 s in every 12."""
    random = np.random.default_rng(SEED)
    for patient, band_hz, in_bursts in product(patients, MOVEMENT_BANDS_HZ, (False, True)):
        pulse = patient.pulse[: round((STILL_S + MOVING_S) * patient.rate_hz)]
        time_s = np.arange(len(pulse)) / patient.rate_hz
        sections = signal.butter(2, band_hz, "bandpass", fs=patient.rate_hz, output="sos")
        noise = signal.sosfilt(sections, random.normal(size=len(pulse)))
        is_moving = (time_s > STILL_S) & (time_s % 12 < (3 if in_bursts else 12))
        yield patient._replace(
            pulse=pulse + size * np.nanstd(pulse) * noise / noise.std() * is_moving
        )


def _our_beats_s(patient: PulseRecord) -> Floats:
    return rrwatch.find_beats(patient.pulse, patient.rate_hz, "ppg")


def _neurokit_beats_s(patient: PulseRecord) -> Floats:
    import neurokit2

    known = np.flatnonzero(np.isfinite(patient.pulse))
    pulse = np.interp(np.arange(len(patient.pulse)), known, patient.pulse[known])
    cleaned = neurokit2.ppg_clean(pulse, sampling_rate=patient.rate_hz)
    peaks = neurokit2.ppg_findpeaks(cleaned, sampling_rate=patient.rate_hz)["PPG_Peaks"]
    return np.asarray(peaks, np.float64) / patient.rate_hz


def _outcome(patient: PulseRecord, beats_s: Floats, events: list[dict[str, Any]]) -> Outcome:
    time_s = np.arange(0, len(patient.pulse) / patient.rate_hz, 0.1)
    af, unjudged = (float(_is_on(kinds, events, time_s).mean()) for kinds in (["af"], UNJUDGED))
    return Outcome(beats_s, af, unjudged)


def _is_on(kinds: Sequence[str], events: list[dict[str, Any]], time_s: Floats) -> Bools:
    is_on = {kind: np.zeros(len(time_s), np.bool_) for kind in kinds}
    for event in events:
        if event["type"] == "alert" and event["kind"] in kinds:
            is_on[event["kind"]][time_s >= event["time"]] = event["state"] != "cleared"
    return np.asarray(np.any([*is_on.values()], axis=0))


def _score(
    way: Callable[[PulseRecord], Outcome], patient: PulseRecord
) -> tuple[float, float, float]:
    beats_s, af_share, unjudged_share = way(patient)
    return beat_f1(beats_s, patient.ecg_beats_s), 100 * af_share, 100 * unjudged_share


def _print_row(heading: str, *figures: float) -> None:
    print(f"| {heading} | " + " | ".join(f"{each:.1f}" for each in figures) + " |")


if __name__ == "__main__":
    main()
