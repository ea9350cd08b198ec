"""What stamps, counts and arrivals show of a live waveform's rate and losses."""

import numpy as np
import pytest

from adapters.ecg_simulator import simulate_ecg
from monitor.errors import RefusedError
from monitor.feed import Beats, Channel, Gap, Outage, Packet, Samples, Waveform
from monitor.intake import Intake
from monitor.intake.steps import Steps
from tests.intake.test_packets import NOW, Topic

ECG = simulate_ecg(np.arange(1, 80) * 0.8, 250.0)[:15_000].round(3)


def chunks(fields, rate_hz=250, size=125, late_s=0.0):
    """A minute at 250 Hz, which is said to be at `rate_hz`."""
    ends_s = np.arange(size, len(ECG) + 1, size) / 250 + late_s
    for seq, (values, end_s) in enumerate(zip(ECG.reshape(-1, size), ends_s, strict=True)):
        extras = {"seq": seq, "time": round(NOW + end_s, 3)}
        yield {"rate_hz": rate_hz, "ecg": values.tolist()} | {key: extras[key] for key in fields}


@pytest.mark.parametrize("fields", [("seq", "time"), ("time",), ("seq",), ()])
@pytest.mark.parametrize("stated_hz", [125, 500])
def test_a_wrong_rate_is_warned_of_whatever_comes_with_the_samples(fields, stated_hz, caplog):
    topic = Topic().send([*chunks(fields, stated_hz)][:40], after_s=0.5)
    assert "set the rate to 250" in caplog.text
    assert topic.gaps_s == []


def test_a_wrong_rate_is_warned_of_though_exact_stamps_make_gaps_of_it(caplog):
    intake, channels = Intake("", lambda: NOW), (Channel("ECG", "ecg", 500.0),)
    for count, values in enumerate(ECG.reshape(-1, 125)[:40]):
        intake.take(Packet((Samples(channels, (values,)),), device_time_s=count / 2))
    assert "set the rate to 250" in caplog.text


@pytest.mark.parametrize("fields", [("seq", "time"), ("seq",)])
def test_a_hold_up_is_no_wrong_rate(fields, caplog):
    first, *rest = messages = [*chunks(fields)]
    topic = Topic().send([first, *rest[:5]], after_s=0.5).send([messages[6]], after_s=10.5)
    topic.send(messages[7:27]).send(messages[27:], after_s=0.5)
    assert caplog.text == ""


@pytest.mark.parametrize("step_s", [-3600, 4, 3600])
def test_a_clock_that_is_set_is_no_wrong_rate(step_s, caplog):
    Topic().send(chunks(("seq", "time"), late_s=step_s * (np.arange(120) > 50)), after_s=0.5)
    assert caplog.text == ""


@pytest.mark.parametrize(("seed", "size"), [(0, 125), (1, 125), (2, 25), (3, 250)])
def test_stamps_that_keep_step_show_every_lost_chunk_where_it_was(seed, size, caplog):
    messages, topic = [*chunks(("time",), size=size)], Topic()
    is_lost = np.random.default_rng(seed).random(len(messages)) < 0.1
    is_lost[:5] = False
    for message, lost in zip(messages, is_lost, strict=True):
        topic.now_s += size / 250
        topic.send([] if lost else [message])
    starts_s = [wave.start_s for wave in topic.of_kind(Waveform)]
    np.testing.assert_allclose(starts_s, np.flatnonzero(~is_lost) * size / 250, atol=1e-3)
    rr_ms = np.concatenate([beats.rr_ms for beats in topic.of_kind(Beats)])
    np.testing.assert_allclose(rr_ms, 800, atol=20)
    assert caplog.text == ""


def test_a_loss_of_any_other_length_is_a_gap_once_the_next_stamps_agree():
    topic = Topic().send(chunks(("time",), late_s=0.7 * (np.arange(120) >= 50)), after_s=0.5)
    assert topic.gaps_s == [pytest.approx(0.7, abs=1e-3)]


def test_a_short_outage_in_which_the_stamps_ran_on_is_a_gap():
    first, _, third, *_ = chunks(("time",))
    topic = Topic().send([first])
    topic.intake.take(Outage("away"))
    assert topic.send([third], after_s=1).of_kind(Gap) == [Gap("away", 0.5)]


@pytest.mark.parametrize("span_s", [0.02, 0.1, 0.5, 1.0])
@pytest.mark.parametrize("sender", ["jitter", "stalls", "whole seconds"])
def test_stamps_that_are_only_late_make_no_gap(sender, span_s):
    random = np.random.default_rng(0)
    ends_s = np.arange(5000) * span_s
    stalls_s = random.uniform(0, 3, 5000) * (random.random(5000) < 0.05)
    stalls_s[:10] = [0] * 9 + [0.77]  # the first delay passes for a loss if it lasts whole packets
    stamps_s = {
        "jitter": ends_s + random.uniform(0, 0.4, 5000),
        "stalls": ends_s + random.uniform(0, 0.005, 5000) + stalls_s,
        "whole seconds": np.floor(ends_s + 0.31),
    }[sender]
    steps, slips_s = Steps(), np.diff(np.maximum.accumulate(stamps_s)) - span_s
    assert not any(steps.lost_s(slip_s, span_s) for slip_s in slips_s.tolist())


def test_a_sender_that_has_been_late_may_be_late_by_whole_packets():
    steps, slips_s = Steps(), [*[0] * 10, 0.3, -0.3, *[0] * 100, 0.5, -0.5, *[0] * 10]
    assert not any(steps.lost_s(slip_s, 0.5) for slip_s in slips_s)


def with_a_pulse(counts, rate_hz=50):
    for values, count in zip(ECG.reshape(-1, 125), counts, strict=False):
        pulse = {"kind": "ppg", "rate_hz": rate_hz, "values": [*range(count)]}
        yield {"rate_hz": 250, "channels": [{"values": values.tolist()}, pulse]}


@pytest.mark.parametrize(("count", "words"), [(24, "falls behind"), (26, "outruns")])
def test_a_second_channel_is_kept_in_step_with_a_warning(count, words, caplog):
    *_, ecg, pulse = Topic().send(with_a_pulse([count] * 60), after_s=0.5).of_kind(Waveform)
    assert (ecg.start_s, pulse.start_s) == (29.5, pytest.approx(29.5, abs=0.05))
    assert caplog.text.count(f"PPG {words} its stated 50 Hz") == 1


def test_a_second_channel_that_is_only_cut_unevenly_stays_as_it_came(caplog):
    topic = Topic().send(with_a_pulse([12, 13] * 20, rate_hz=25), after_s=0.5)
    assert [len(wave.values) for wave in topic.of_kind(Waveform) if wave.index] == [12, 13] * 20
    assert caplog.text == ""


@pytest.mark.parametrize("rate_hz", [5e-324, 1e-300])
def test_an_absurd_rate_costs_one_message(rate_hz):
    topic = Topic().send(with_a_pulse([1], rate_hz)).send(with_a_pulse([25]))
    assert (topic.refused, len(topic.of_kind(Waveform))) == ({"no_sample_rate": 1}, 2)
    with pytest.raises(RefusedError, match="ECG cannot have a sample rate"):
        Intake().take(Samples((Channel("ECG", "ecg", rate_hz),), (ECG,)))
