"""Names, discharges, pauses and thresholds, on a running ward and across a restart."""

import math

import numpy as np
import pytest

from adapters.replay import Replay
from adapters.simulator import Patient, simulate
from monitor.errors import InputError
from monitor.feed import Batch, Beats, Outage
from monitor.live import controls
from monitor.pace import Pace
from tests.store.live import Script, exported, monitoring

SLOW = Beats(np.full(40, 1200.0))  # 50 a minute, which the defaults let pass
AT_55 = {"bradycardia": {"limit_bpm": 55}}


class Steps(Script):
    """A source whose items may be things to do meanwhile."""

    async def batches(self):
        for delivery in self.deliveries:
            if callable(delivery.item):
                delivery.item()
            else:
                yield Batch([delivery])


class Controls:
    """The controls of a hub, by a bed's name."""

    def __init__(self, hub):
        self.hub = hub

    def __getattr__(self, name):
        def control(bed, *arguments):
            getattr(controls, name)(self.hub, bed and self.hub.beds[bed].stream, *arguments)

        return control


async def ward(path, script, spec="spec", **changes):
    async with monitoring(path, specs=[spec], **changes) as hub:
        await hub.follow(hub.add(Steps(*script(Controls(hub))), spec, 3600))
    assert hub.failures == []
    return hub


def raised(hub):
    return [e for e in hub.events if e["type"] == "alert" and e["state"] == "raised"]


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.mark.parametrize("stream", ["bed", None])
async def test_a_threshold_acts_from_the_next_beat_and_survives_a_restart(store, stream):
    hub = await ward(store, lambda c: [SLOW, lambda: c.set_thresholds(stream, AT_55), SLOW])
    (alert,) = raised(hub)
    assert alert["kind"] == "bradycardia"
    assert alert["beat"] > 40

    again = await ward(store, lambda _: [SLOW])
    assert [e["type"] for e in again.events if e.get("kind") == "bradycardia"] == []
    assert again.beds["bed"].stream.settings.bradycardia.limit_bpm == 55
    assert (again.orders.settings.bradycardia.limit_bpm == 55) == (stream is None)
    assert [each.written_unix for each in again.orders.log] == [hub.orders.log[0].written_unix]


async def test_stored_thresholds_yield_to_an_edited_config_and_stay_with_their_sources(store):
    changes = {"bradycardia": {"limit_bpm": 55}, "pause": {"limit_s": 2.5}}
    await ward(store, lambda c: [lambda: c.set_thresholds(None, changes)])
    edited = (await ward(store, lambda _: [], pause={"limit_s": 4})).orders.settings
    assert (edited.bradycardia.limit_bpm, edited.pause.limit_s) == (55, 4)
    assert (await ward(store, lambda _: [], spec="another")).orders.thresholds == {}


async def test_turning_a_rule_off_clears_its_alert_and_a_reset_restores_the_config(store):
    def script(controls):
        off = {"bradycardia": {"enabled": False}}
        yield Beats(np.full(40, 2000.0))
        yield lambda: controls.set_thresholds("bed", off)
        yield lambda: controls.set_thresholds("bed", None)

    hub = await ward(store, script)
    assert [e["state"] for e in hub.events if e.get("kind") == "bradycardia"][-1] == "cleared"
    assert hub.beds["bed"].stream.settings == hub.ward.settings


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("set_thresholds", (None, {"rhythm": {"raise_s": -1}}), "raise_s"),
        ("set_thresholds", (None, {"rhythm": {"rais_s": 1}}), "did you mean 'raise_s'"),
        ("set_thresholds", (None, {"rhythm": 3}), "table"),
        ("set_thresholds", ("bed", {"measures": {"step": 5}}), "restart"),
        ("set_thresholds", (None, {"tachycardia": {"limit_bpm": 54}}), "thresholds of bed"),
        ("set_thresholds", ("bed", {"bradycardia": {"extreme_bpm": 56}}), "no effect above"),
        ("set_thresholds", (None, {"tachycardia": {"extreme_bpm": 120}}), "no effect below"),
        ("set_thresholds", ("bed", {"pause": {"enabled": 1}}), "true or false"),
        ("pause_alerts", ("bed", math.nan), "24 h"),
        ("pause_alerts", ("bed", 1e6), "24 h"),
        ("label_bed", ("bed", "x" * 81), "80"),
        ("label_bed", ("bed", "\ud800"), "printable"),
    ],
)
async def test_a_change_that_makes_no_sense_changes_nothing(store, method, arguments, cause):
    def script(controls):
        def refused():
            with pytest.raises(InputError, match=cause):
                getattr(controls, method)(*arguments)

        return [lambda: controls.set_thresholds("bed", AT_55), refused]

    hub = await ward(store, script)
    assert (len(hub.orders.log), hub.orders.thresholds, hub.orders.labels) == (1, {}, {})
    assert hub.beds["bed"].stream.thresholds == AT_55


async def test_a_value_set_back_to_the_wards_follows_the_ward_again(store):
    def script(controls):
        yield lambda: controls.set_thresholds("bed", AT_55 | {"pause": {"limit_s": 4}})
        yield lambda: controls.set_thresholds("bed", {"bradycardia": {"limit_bpm": 46}})
        yield lambda: controls.set_thresholds(None, {"bradycardia": {"limit_bpm": 50}})
        yield lambda: controls.set_thresholds(None, {"pause": {"limit_s": 5}})
        yield lambda: controls.set_thresholds(None, {"pause": {"limit_s": 3}})

    hub = await ward(store, script)
    assert hub.beds["bed"].stream.settings.bradycardia.limit_bpm == 50
    assert hub.beds["bed"].stream.thresholds == {"pause": {"limit_s": 4}}
    assert hub.orders.thresholds == {"bradycardia": {"limit_bpm": 50}}


async def test_a_limit_may_pass_its_extreme_in_a_config_and_while_running(store):
    def script(controls):
        for limit_bpm in (135, 150):
            fast = {"tachycardia": {"limit_bpm": limit_bpm, "extreme_bpm": 145}}
            yield lambda fast=fast: controls.set_thresholds("bed", fast)
        yield Beats(np.full(40, 380.0))

    hub = await ward(store, script, bradycardia={"extreme_bpm": 50})
    assert [(each["kind"], each["priority"]) for each in raised(hub)] == [("tachycardia", "high")]


async def test_alerts_in_a_pause_are_kept_and_marked_also_after_a_restart(store):
    very_slow, usual = Beats(np.full(20, 1900.0)), Beats(np.full(200, 800.0))
    await ward(store, lambda c: [usual, lambda: c.pause_alerts("bed", 600)])
    hub = await ward(
        store, lambda c: [very_slow, usual, lambda: c.pause_alerts("bed", 0), very_slow]
    )
    slow = [alert for alert in raised(hub) if alert["kind"] == "bradycardia"]
    assert [alert.get("paused", False) for alert in slow] == [True, False]


async def test_a_discharged_bed_keeps_its_name_and_its_next_beats_start_a_recording(store):
    def script(controls):
        yield lambda: controls.label_bed("bed", " <b>Room  3</b> ")
        yield lambda: controls.set_thresholds("bed", AT_55)
        yield SLOW
        yield lambda: controls.discharge("bed")
        yield Outage("the strap was taken off")
        yield Beats(np.full(7, 1200.0))

    hub = await ward(store, script)
    assert [row["intervals"] for row in exported(store, "recordings")] == ["40", "7"]
    assert exported(store, "beats")[40]["time_s"] == "1.2"
    assert [alert["kind"] for alert in raised(hub)] == ["bradycardia"]
    assert hub.beds["bed"].episodes == {}
    assert (await ward(store, lambda _: [])).beds["bed"].stream.bed_label == "<b>Room 3</b>"


async def test_a_restart_does_not_bring_back_a_discharged_patient(store):
    await ward(store, lambda c: [SLOW, lambda: c.discharge("bed")])
    await ward(store, lambda _: [Beats(np.full(7, 800.0))])
    assert [row["intervals"] for row in exported(store, "recordings")] == ["40", "7"]


@pytest.mark.parametrize("change", [None, "before", "after"])
async def test_seeking_back_stays_in_one_recording_unless_thresholds_change(store, change):
    record = simulate("night", Patient(af_beats=((300, 600),)), 1500, seed=1)
    pace, limit = Pace(math.inf), {"rhythm": {"raise_s": 20}}

    def go_back():
        if change == "before":
            controls.set_thresholds(hub, None, limit)
        pace.seek(10, played_s=math.inf)

    class Interrupted(Replay):
        async def __aiter__(self):
            async for delivery in super().__aiter__():
                yield delivery
                if plan and hub.beds["night"].beat >= plan[0][0]:
                    plan.pop(0)[1]()
                    pace.change(speed=math.inf)

    plan = [(1000, go_back)]
    plan += [(500, lambda: controls.set_thresholds(hub, None, limit))] * (change == "after")
    async with monitoring(store) as hub:
        feed = hub.add(Interrupted(record, pace))
        await hub.follow(feed)
        while pace.rewound.is_set():
            await hub.follow(feed)
    counts = [row["intervals"] for row in exported(store, "recordings")]
    assert counts == (["1000", "1500"] if change else ["1500"])
    ids = [
        (row["recording"], row["id"])
        for row in exported(store, "alerts")
        if row["state"] == "raised"
    ]
    assert len(ids) == len(set(ids)) == len(counts)
