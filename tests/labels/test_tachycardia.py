"""The alert for a fast run of ventricular beats."""

import numpy as np
import pytest

import rrwatch
from benchmarks import alarms
from monitor.beat_labels import codes_of
from monitor.events import to_dict
from monitor.feed import Arrest, Beats, Gap, Signal
from tests.alone import Alone
from tests.labels.hearts import beat_times_s, events, labels, leads, with_pulse
from tests.support import shared

KIND = "ventricular_tachycardia"


def only(found):
    return [event for event in found if event.get("kind") == KIND]


def labelled(script, final=None, from_ecg=True, **timing):
    rr_ms = np.diff(beat_times_s(script, **timing), prepend=0) * 1000
    previous = codes_of([None, *final[:-1]]) if final else None
    return Beats(rr_ms, from_ecg=from_ecg, label=codes_of(script), previous_label=previous)


def alerts(*items):
    return only(map(to_dict, Alone().take(*items)))


def run_of(count):
    return "N" * 30 + "V" * count + "N" * 20


def test_five_fast_ventricular_beats_raise_it_at_the_fifth_and_date_it_from_the_first():
    time_s = beat_times_s(run_of(7))
    raised, cleared = only(events(leads(run_of(7))))
    assert (raised["state"], raised["priority"], cleared["state"]) == ("raised", "high", "cleared")
    assert (raised["evidence"], raised["detail"][:25]) == (
        ["ventricular_run"],
        "5 or more ventricular bea",
    )
    assert [raised["since"], raised["time"], cleared["since"]] == pytest.approx(
        time_s[[30, 34, 36]], abs=0.05
    )


@pytest.mark.parametrize(
    ("script", "run_s", "is_raised"),
    [
        (run_of(5), 0.59, True),
        (run_of(5), 0.61, False),
        (run_of(4), 0.3, False),
        ("N" * 9 + "VVVNVVVNVVV" + "N" * 9, 0.3, False),
        ("N" * 9 + "S" * 20 + "N" * 9, 0.3, False),
    ],
)
def test_it_takes_five_in_a_row_at_over_100_a_minute(script, run_s, is_raised):
    assert bool(alerts(labelled(script, run_s=run_s))) == is_raised


@pytest.mark.parametrize(
    ("count", "unevenness", "is_raised"), [(10, 0.1, True), (9, 0.1, False), (30, 0.25, False)]
)
def test_in_a_poor_signal_it_takes_a_long_and_even_run(count, unevenness, is_raised):
    rr_ms = 350 * (1 + unevenness * (-1) ** np.arange(count))
    run = Beats(rr_ms, from_ecg=True, label=codes_of("V" * count))
    assert alerts(labelled("NNNN"), run)
    assert bool(alerts(labelled("NNNN"), Signal("poor", "noise"), run)) == is_raised


def test_a_revised_label_counts_as_revised():
    assert alerts(labelled("NNNNSVVVVNN", final="NNNNVVVVVNN", cycle_s=0.6))
    assert not alerts(labelled("NNNNVVVVVNN", final="NNNNVVSVVNN"))


def test_only_an_ecg_raises_it_and_not_in_the_paper_preset():
    assert not alerts(labelled(run_of(20), from_ecg=False))
    assert not only(events(leads(run_of(20)), config="paper"))


def test_a_long_run_gives_one_alert_and_few_events():
    found = alerts(labelled(run_of(150)))
    assert [each["state"] for each in found] == ["raised", *["updated"] * 4, "cleared"]
    assert len({each["id"] for each in found}) == 1


@pytest.mark.parametrize(("lost_s", "is_raised"), [(0.5, True), (5.0, False)])
def test_a_run_goes_on_across_a_short_break_alone(lost_s, is_raised):
    three = Beats(np.full(3, 350.0), from_ecg=True, label=codes_of("VVV"))
    assert bool(alerts(labelled("N" * 9), three, Gap("lost", lost_s), three)) == is_raised


@pytest.mark.parametrize(("chaotic", "last"), [(False, "cleared"), (True, "raised")])
def test_it_ends_when_the_heart_stops_but_not_when_it_fibrillates(chaotic, last):
    assert alerts(labelled("N" * 9 + "V" * 6), Arrest(10.0, 14.5, chaotic))[-1]["state"] == last


def test_a_pulse_that_goes_on_as_before_withholds_it_and_one_that_stops_does_not():
    script = "N" * 40 + "V" * 14 + "N" * 10
    ecg, time_s = leads(script), beat_times_s(script)
    undisturbed, stopped = (
        events(with_pulse(ecg, pulse_s), signal=["ecg", "ecg", "ppg"])
        for pulse_s in (beat_times_s("N" * 60), np.delete(time_s, range(40, 54)))
    )
    assert not only(undisturbed)
    assert "VVVVV" not in labels(undisturbed)
    assert only(stopped)


def test_a_second_lead_with_normal_beats_withholds_it():
    artefact, calm = leads("N" * 40 + "V" * 14 + "N" * 10)[:, 0], leads("N" * 64)[:, 1]
    assert only(events(artefact))
    assert not only(events(np.column_stack((artefact, calm[: len(artefact)]))))


def test_the_long_run_of_a_real_record_is_raised():
    found = only(rrwatch.Engine().play(rrwatch.read(shared("data/mitdb/223"), ecg=True)))
    edges_s = np.reshape([each["since"] for each in found if each["state"] != "updated"], (-1, 2))
    assert np.diff(edges_s).max() == pytest.approx(55, abs=3)


@pytest.mark.parametrize(("name", "is_true"), [("v100s", False), ("v696s", True)])
def test_a_bedside_alarm_is_judged_as_its_reviewers_did(name, is_true):
    path = shared(f"data/cinc2015-vt/{name}.hea")
    assert alarms.is_true_alarm(path) == is_true
    assert alarms.is_raised(KIND, alarms.read_samples(path)) == is_true
