"""The demo's ward of simulated patients. The first goes in and out of AF."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from adapters.ecg_simulator import simulated_samples
from adapters.pulse_simulator import simulate_pulse
from adapters.recording import Recording, WaveformRecording
from adapters.replay import Replay
from adapters.simulator import Patient, simulate
from monitor.feed import Channel, Samples, Source
from monitor.pace import Pace

SPEED = 30.0
BEATS = 50_000
WAVEFORM_BEATS = 15_000  # fewer, since each has to be drawn and then found
# Played at once, on top of a full window, so that the page opens with trends to show.
HISTORY_BEATS = 2000
BEATS_BEFORE_ONSET = 400  # about 12 s at the demo's speed
BEATS_BEFORE_ARREST, BEATS_BETWEEN_ARRESTS = 800, 4000
ECG_HZ = 250.0
VENTRICULAR_SHARE = 0.03  # of the ECG's beats: one on most screens. They come singly
PULSE = Channel("PPG", "ppg", 50.0, scale=0.001)


def demo_sources(window: int, speed: float, seed: int) -> list[Source]:
    start = window + HISTORY_BEATS
    onsets = range(start + BEATS_BEFORE_ONSET, start + BEATS, 4 * window + 2000)
    episodes = tuple((onset, onset + 2 * window) for onset in onsets)
    patients = {
        "simulated-af": Patient(af_beats=episodes),
        "simulated-sinus": Patient(mean_rr_ms=950, breathing_ms=25),
        "simulated-ectopy": Patient(mean_rr_ms=780, ectopic_share=0.015),
    }
    sources: list[Source] = []
    for index, (name, patient) in enumerate(patients.items()):
        record = simulate(name, patient, start + BEATS, seed + index)
        sources.append(Replay(record, Pace(speed), float(record.time_s[start])))

    beats = HISTORY_BEATS + WAVEFORM_BEATS
    arrests = tuple(range(HISTORY_BEATS + BEATS_BEFORE_ARREST, beats, BEATS_BETWEEN_ARRESTS))
    patient = Patient(ectopic_share=VENTRICULAR_SHARE, arrest_beats=arrests)
    sick_sinus = simulate("simulated-ecg", patient, beats, seed + 3)
    finger = simulate("simulated-pulse", Patient(ectopic_share=0), beats, seed + 4)
    for record, draw in ((sick_sinus, _with_ecg), (finger, _with_pulse)):
        sources.append(Replay(draw(record, seed), Pace(speed), float(record.time_s[HISTORY_BEATS])))
    return sources


def _with_ecg(record: Recording, seed: int) -> WaveformRecording:
    def decode() -> Iterator[Samples]:
        return simulated_samples(record.time_s, ECG_HZ, seed, record.af_spans_s)

    return WaveformRecording(channels=next(decode()).channels, decode=decode, **_about(record))


def _with_pulse(record: Recording, seed: int) -> WaveformRecording:
    def decode() -> Iterator[Samples]:
        pulse = simulate_pulse(record.time_s, PULSE.rate_hz, seed)
        yield Samples((PULSE,), (np.rint(pulse / PULSE.scale),))

    return WaveformRecording(channels=(PULSE,), decode=decode, **_about(record))


def _about(record: Recording) -> dict[str, Any]:
    return {
        "name": record.name,
        "source": record.source,
        "duration_s": float(record.time_s[-1]),
        "simulated": True,
    }
