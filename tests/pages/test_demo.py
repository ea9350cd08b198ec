"""The demo's simulated patients."""

from collections import Counter

import rrwatch
from rrwatch import demo


def test_the_ecg_patient_has_ventricular_beats_but_no_tachycardia(monkeypatch):
    records = []
    monkeypatch.setattr(demo, "Replay", lambda record, *_: records.append(record))
    demo.demo_sources(2000, demo.SPEED, 1)
    (record,) = (each for each in records if each.name == "simulated-ecg")
    events = list(rrwatch.Engine(beat_events=True).play(record))
    labels = Counter(event["label"] for event in events if event["type"] == "beat")
    assert 0.02 < labels["V"] / labels.total() < 0.04
    assert "ventricular_tachycardia" not in {event.get("kind") for event in events}
