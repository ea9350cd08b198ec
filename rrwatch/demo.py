"""The demo's ward: three simulated patients, the first of whom goes in and out of AF."""

from adapters.replay import Replay
from adapters.simulator import Patient, simulate
from monitor.feed import Source
from monitor.pace import Pace

SPEED = 30.0
BEATS = 50_000
# Played at once, on top of a full window, so that the page opens with trends to show.
HISTORY_BEATS = 2000
BEATS_BEFORE_ONSET = 400  # about 12 s at the demo's speed


def demo_sources(window: int, speed: float, seed: int) -> list[Source]:
    start = window + HISTORY_BEATS
    onsets = range(start + BEATS_BEFORE_ONSET, start + BEATS, 4 * window + 2000)
    episodes = tuple((onset, onset + 2 * window) for onset in onsets)
    patients = {
        "simulated-af": Patient(af_beats=episodes),
        "simulated-sinus": Patient(mean_rr_ms=950, breathing_ms=25),
        "simulated-ectopy": Patient(mean_rr_ms=780, ectopic_share=0.015),
    }
    recordings = [
        simulate(name, patient, start + BEATS, seed + index)
        for index, (name, patient) in enumerate(patients.items())
    ]
    return [Replay(record, Pace(speed), float(record.time_s[start])) for record in recordings]
