"""Simulated hearts that beat to a script, such as "NNVNN". No model was fitted on these."""

import numpy as np

import rrwatch
from adapters.pulse_simulator import simulate_pulse

RATE_HZ = 250
# Each wave's height, place and width, in two leads.
WAVES = {
    "N": [
        [(0.13, -0.16, 0.022), (1.1, 0, 0.011), (-0.2, 0.033, 0.009), (0.27, 0.26, 0.05)],
        [(0.06, -0.16, 0.02), (0.25, -0.015, 0.009), (-0.9, 0.015, 0.012), (0.2, 0.25, 0.05)],
    ],
    "V": [
        [(-1.3, 0, 0.03), (0.2, 0.07, 0.02), (0.5, 0.24, 0.06)],
        [(1.2, 0.005, 0.032), (-0.4, 0.24, 0.06)],
    ],
}
WAVES["S"] = [[(-0.08, -0.13, 0.02), *lead[1:]] for lead in WAVES["N"]]


def beat_times_s(script, cycle_s=0.85, run_s=0.36):
    """A premature beat comes at 0.62 of the cycle, and the next of a run after `run_s`."""
    rr_s = cycle_s * (1 + 0.015 * np.sin(np.arange(len(script)) * 1.3))
    for place, (before, label) in enumerate(zip("N" + script, script, strict=False)):
        if label != "N":
            rr_s[place] = run_s if before == label else 0.62 * cycle_s
        elif before != "N":
            rr_s[place] *= 1.38 if before == "V" else 1.1
    return rr_s.cumsum()


def leads(script, rate_hz=RATE_HZ, time_s=None, **timing):
    """A column for each of two leads."""
    time_s = beat_times_s(script, **timing) if time_s is None else time_s
    clock_s = np.arange(round((time_s[-1] + 0.9) * rate_hz)) / rate_hz
    ecg = np.random.default_rng(0).normal(0, 0.008, (len(clock_s), 2))
    for beat_s, label in zip(time_s, script, strict=True):
        near = slice(max(round((beat_s - 0.3) * rate_hz), 0), round((beat_s + 0.5) * rate_hz))
        for lead, waves in enumerate(WAVES[label]):
            for height, at_s, width_s in waves:
                ecg[near, lead] += height * np.exp(
                    -(((clock_s[near] - beat_s - at_s) / width_s) ** 2) / 2
                )
    return ecg


def with_pulse(ecg, pulse_times_s):
    pulse = simulate_pulse(pulse_times_s, RATE_HZ, 0)
    return np.column_stack((ecg, np.resize(pulse, len(ecg))))


def events(samples, rate_hz=RATE_HZ, chunk=None, signal=None, **settings):
    engine = rrwatch.Engine(beat_events=True, **settings)
    signal = signal or (["ecg"] * samples.shape[1] if samples.ndim > 1 else "ecg")
    parts = np.split(samples, range(chunk, len(samples), chunk)) if chunk else [samples]
    found = [event for part in parts for event in engine.push_waveform(part, rate_hz, signal)]
    return found + engine.finish()


def of_type(kind, found):
    return [event for event in found if event["type"] == kind]


def labels(found):
    return "".join(event["label"] for event in of_type("beat", found))
