"""Thinning: a day fits a screen, and a short episode is still in it."""

import numpy as np
import pytest

from dashboard.scene import View, is_abnormal, scene_from_memory, scene_from_store
from monitor.beat_labels import letters
from monitor.live import beds
from tests.made import paroxysm
from tests.store.live import Script, message, monitoring, reading
from tests.store.recorded import labelled, relabel


@pytest.fixture
async def day(tmp_path, monkeypatch):
    monkeypatch.setattr(beds, "DAY_OF_BEATS", 60_000)
    rr_ms = paroxysm(110_000, af_beats=((20_000, 20_030),)).rr_ms
    rr_ms[[5001, 90_001]] = 1990, 250
    async with monitoring(
        tmp_path / "s.db", measures={"step": 200}, rhythm={"enabled": False}
    ) as hub:
        await hub.follow(hub.add(Script(message(rr_ms))))
    lowest = min(e["apmse"] for e in hub.events if e["type"] == "window" and e["apmse"] is not None)
    return hub.beds["bed"], rr_ms, lowest


def test_a_day_is_drawn_from_memory_and_the_store_with_its_extremes(day, tmp_path):
    history, rr_ms, lowest_apmse = day
    view = View(0, history.now_s)
    assert len(history.beats) == 60_000
    with reading(tmp_path / "s.db") as reader:
        stored = scene_from_store(reader, history, view)
    scene = scene_from_memory(history, view).after(stored, history)

    assert len(scene.beats) < 6000
    assert (np.diff(scene.beats["time_s"]) > 0).all()
    assert {1990, 250, rr_ms[20_000:20_030].min()} <= set(scene.beats["rr_ms"].tolist())
    assert np.nanmin(scene.windows["apmse"]) == pytest.approx(lowest_apmse)
    assert np.diff(scene.beats["time_s"]).max() < view.bin_s


async def test_thinning_keeps_abnormal_beats_with_their_next_as_people_left_them(tmp_path):
    """None has an extreme interval, so only its label can keep it."""
    rr_ms, labels = np.tile([990.0, 1000, 1000, 1010], 10_000), np.full(40_000, "N")
    rr_ms[20_005], labels[[10_005, 20_005, 20_009, 20_013]] = 999, [*"SVVP"]
    async with monitoring(tmp_path / "s.db", rhythm={"enabled": False}) as hub:
        await hub.follow(hub.add(Script(labelled(labels.tolist(), rr_ms))))
    history = hub.beds["bed"]
    time_s, view = history.beats["time_s"], View(0, history.now_s)
    history.add_correction(relabel("N", time_s[20_005]))
    history.add_correction(relabel("X", time_s[30_005]))
    with reading(tmp_path / "s.db") as reader:
        scenes = (scene_from_memory(history, view), scene_from_store(reader, history, view))
    for scene in scenes:
        marked = np.flatnonzero(is_abnormal(scene.beats["label"]))
        assert len(scene.beats) < 6000
        assert "".join(letters(scene.beats["label"][marked])) == "SVPX"
        following_s = time_s[[10_006, 20_010, 20_014, 30_006]]
        assert scene.beats["time_s"][marked + 1].tolist() == following_s.tolist()
