"""Labels on the pages, and a reviewer's corrections, by route and in real Chromium."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import requests
from playwright.sync_api import expect

from adapters.simulator import Patient, simulate
from monitor.beat_labels import codes_of
from monitor.feed import Beats
from tests.pages.browsing import PIXELS_PER_S, boxes, column, drag, fits_the_width, wait_for_column
from tests.pages.ward import Ward, ecg_of
from tests.store.live import exported
from tests.store.recorded import labelled
from tests.store.test_formats import copy_of
from tests.support import wait_for

ECTOPY = simulate("made", Patient(ectopic_share=0.05), 900, 3)
"""Thirteen minutes. Its premature beats are drawn as ventricular ones."""
PREMATURE_S = ECTOPY.time_s[:-1][ECTOPY.rr_ms[1:] > 1.5 * ECTOPY.rr_ms[:-1]]


def beats_of(ward, **query):
    return ward.get("/api/moment", **{"name": "bed", "start": 0, "span": 60, **query}).json()[
        "beats"
    ]


def labels_of(ward, **query):
    return "".join(beats_of(ward, **query)["label"])


def correct(ward, kind, **fields):
    return ward.post("/api/corrections", {"kind": kind, **fields}, name="bed").json()


def stored(store):
    return [(row["kind"], row["label"]) for row in exported(store, "corrections")]


def test_a_label_is_revised_by_the_next_beat_in_memory_and_in_the_store(tmp_path):
    with Ward(tmp_path / "s.db") as ward:
        ward.admit("bed", labelled("NNS", from_ecg=True), live=False)
        assert labels_of(ward) == "NNS"
        ward.send("bed", labelled("N", from_ecg=True, previous_label=codes_of("V")))
        assert labels_of(ward) == "NNVN"
    with Ward(tmp_path / "s.db") as ward:
        assert labels_of(ward, recording=1) == "NNVN"


def test_an_older_store_shows_labels_from_its_intervals(tmp_path):
    with Ward(copy_of(2, tmp_path)) as ward:
        assert set(beats_of(ward, recording=1, start=20)["label"]) - {"X"} == {"N"}


def test_a_correction_acts_once_lasts_and_can_be_undone(tmp_path):
    with Ward(store := tmp_path / "s.db") as ward:
        ward.admit("bed", labelled("NNVNNNNN", 1000), live=False)
        body, address = (
            {"kind": "beat", "time_s": 3.05, "label": "S"},
            f"{ward.url}/api/corrections",
        )
        with ThreadPoolExecutor(4) as tabs, requests.Session() as http:
            http.trust_env = False
            answers = [*tabs.map(lambda _: http.post(f"{address}?name=bed", json=body), range(4))]
        assert sorted(answer.json()["changed"] for answer in answers) == [0, 0, 0, 1]
        noise, again = (correct(ward, "noise", start_s=4.5, end_s=6.5)["id"] for _ in range(2))
        assert (again, labels_of(ward)) == (None, "NNSN??NN")
        assert "undo that first" in correct(ward, "beat", time_s=5, label="V")["error"]
    with Ward(store) as ward:
        assert labels_of(ward, recording=1) == "NNSN??NN"
        undo = {"kind": "withdrawn", "id": noise}
        answers = [ward.post("/api/corrections", undo, recording=1).json() for _ in range(2)]
        assert [answer["id"] for answer in answers] == [noise, None]
        assert (labels_of(ward, recording=1), stored(store)) == ("NNSNNNNN", [("beat", "S")])


def test_a_correction_that_makes_no_sense_is_refused_with_its_cause(tmp_path):
    with Ward(store := tmp_path / "s.db") as ward:
        ward.admit("bed", labelled("NNVN", 1000))
        for kind, fields, cause in (
            ("beat", {"time_s": 3, "label": "Q"}, "label must be one of N, S, V, P, X, ?"),
            ("beat", {"time_s": 3.5, "label": "N"}, "no beat at 3.5 s"),
            ("beat", {"label": "N"}, "takes time_s and label"),
            ("shape", {"time_s": 3, "label": "N"}, "no ECG of that beat"),
            ("noise", {"start_s": 3, "end_s": 2}, "end after it starts"),
            ("noise", {"start_s": 3, "end_s": 99}, "past the end"),
            ("all", {}, "kind"),
        ):
            assert cause in correct(ward, kind, **fields)["error"]
        assert stored(store) == []


def test_without_a_store_corrections_hold_in_memory_and_say_so():
    with Ward(None) as ward:
        ward.admit("bed", labelled("NNVN", 1000))
        answer = correct(ward, "beat", time_s=3, label="N")
        assert "only until the monitor stops" in answer["warning"]
        assert labels_of(ward) == "NNNN"
        assert "--store FILE" in correct(ward, "shape", time_s=3, label="V")["error"]
        ward.post("/api/bed", {"discharge": True}, name="bed")
        assert "no recording yet" in correct(ward, "noise", start_s=0, end_s=1)["error"]
        assert ward.get("/api/corrections", name="bed").json()["corrections"] == []


def test_by_mouse_a_shape_is_relabelled_and_a_second_tab_follows(open_page, tmp_path):
    with Ward(store := tmp_path / "s.db") as ward:
        ward.admit("bed", *ecg_of(ECTOPY), live=False)
        address = f"{ward.url}/stream?name=bed&at={PREMATURE_S[9] - 1}"
        page, other = (open_page(address, may_lose_server=True) for _ in range(2))
        expect(page.locator("#whose-labels")).to_have_text("The monitor's labels")
        expect(page.locator("#strip")).to_have_attribute("aria-description", re.compile("N V N"))
        x = 0.4 * page.locator("#strip").bounding_box()["width"] + PIXELS_PER_S
        page.locator("#strip").click(position={"x": x, "y": 80})
        expect(page.locator("#beat-words")).to_contain_text("Ventricular, the monitor's label")

        page.get_by_label("All beats of its shape").check()
        page.get_by_label("P: Paced").dblclick()
        expect(page.locator("#corrected")).to_contain_text("beats of this shape to P")
        rows = exported(store, "beats", with_labels=True)
        changed_s = np.array([float(row["time_s"]) for row in rows if row["label"] == "P"])
        assert 0.8 * len(PREMATURE_S) < len(changed_s) <= len(PREMATURE_S)
        assert np.abs(changed_s[:, None] - PREMATURE_S).min(axis=1).max() < 0.05
        expect(page.locator("#corrected")).to_contain_text(f"Changed {len(changed_s)} of")
        expect(page.get_by_label("All beats of its shape")).not_to_be_checked()

        expect(other.locator("#strip")).to_have_attribute("aria-description", re.compile("N P N"))
        for source in ("beat_marks", "pair_marks"):
            wait_for_column(other, source, "label", "values.includes('P')")
        places = boxes(other, "#beat .group button")
        other.get_by_role("button", name="Mark noise").click()
        drag(other, "#strip", 100, 100 + 2 * PIXELS_PER_S)
        assert boxes(other, "#beat .group button") == places
        other.get_by_role("button", name="Save 2 s as noise").click()
        expect(page.locator("#corrections li")).to_have_count(2)
        # An undone row keeps its place, so even a slow second click finds no other row's Undo.
        page.get_by_role("button", name="Undo").first.hover()
        for _ in range(2):
            page.mouse.down()
            page.mouse.up()
            expect(page.locator("#corrections li:not(.undone)")).to_have_count(1)
        expect(page.locator("#corrections li")).to_have_class(["undone", ""])
        page.get_by_label("S: Supraventricular").click()  # it is saved after any second undoing
        expect(page.locator("#corrected")).to_have_text("Changed to S.")
        assert stored(store) == [("shape", "P"), ("beat", "S")]


def test_by_keyboard_on_intervals_alone(open_page, tmp_path):
    with Ward(store := tmp_path / "s.db") as ward:
        ward.admit("bed", labelled("N" * 50 + "V" + "N" * 49, 1000), live=False)
        page = open_page(f"{ward.url}/stream?name=bed&at=50", may_lose_server=True)
        expect(page.locator("#whose-labels")).to_have_text("The record's own labels")
        assert wait_for_column(page, "beat_marks", "time_s") == [51]
        expect(page.locator("#beat-words")).to_contain_text("0:00:50.0")
        expect(page.locator("#shape-note")).to_have_text("needs a stored ECG")
        for key in ".2,m,,m":
            page.keyboard.press(key)
        expect(page.locator("#corrections li")).to_have_text(
            ["0:00:48.0 · 2 s of noiseUndo", "0:00:51.0 · beat to SUndo"]
        )
        expect(page.locator("#noise-marks i")).to_be_visible()
        wait_for_column(page, "beat_marks", "label", "values.join() === 'S'")
        correct(ward, "beat", time_s=70, label="X")  # another viewer's
        for key in "zzz":
            page.keyboard.press(key)
        wait_for_column(page, "beat_marks", "label", "values.join() === 'V,X'")
        wait_for(lambda: stored(store) == [("beat", "X")])
        assert column(page, "pair_marks", "label") == ["V", "X"]


def test_by_touch_on_a_phone_under_the_longest_title(open_page, tmp_path):
    with Ward(store := tmp_path / "s.db") as ward:
        ward.admit("bed", *ecg_of(ECTOPY)[:2], live=False)
        for name in ("ventricular_tachycardia", "asystole"):
            ward.show_alert("bed", name, "high")
        ward.show_alert("bed", "ventricular_tachycardia", "high", "cleared")
        phone = {"size": (360, 800), "has_touch": True, "may_lose_server": True}
        for address in ("/", "/stream?name=bed&at=60"):
            page = open_page(ward.url + address, **phone)
            expect(page.locator("#banner")).to_contain_text("Possible ventricular tachycardia")
            assert fits_the_width(page)
        expect(page.locator("#beat-words")).to_contain_text("ms")
        page.locator("#strip").tap(position={"x": 200, "y": 80})
        page.get_by_label("?: Unreadable").tap()
        expect(page.locator("#beat-words")).to_contain_text("Unreadable, a person's label")
        assert (stored(store), fits_the_width(page)) == ([("beat", "?")], True)


@pytest.mark.parametrize("beats", ["all", "normal"])
def test_the_ectopic_share_stands_beside_the_entropies(open_page, beats):
    rr_ms = np.random.default_rng(0).normal(900, 15, 2000).round()
    given = Beats(rr_ms, label=codes_of("NNNNNNNNNV" * 100 + "N" * 1000), label_is_given=True)
    with Ward(None, measures={"window": 500, "beats": beats}) as ward:
        ward.admit("bed", given, live=False)
        is_normal, options = beats == "normal", {"may_lose_server": True}
        tile = open_page(ward.url, **options).locator(".tile .ectopic-share")
        expect(tile).to_have_text("Normal beats only · " * is_normal + "0.0% ectopic")
        page = open_page(f"{ward.url}/stream?name=bed&at=800", **options)
        expect(page.locator("#ectopic")).to_have_text(re.compile(r"^10\.[01]%"))
        expect(page.locator("#ectopic-note")).to_contain_text("left out" if is_normal else "window")
        wait_for_column(page, "windows", "ectopic_share", "values.some((v) => v > 9.9)")
        chart, cursor = page.locator("#plots .chart").nth(2), page.locator("#moment-mark")
        expect(cursor).to_be_visible()
        chart.hover(position={"x": cursor.bounding_box()["x"] - chart.bounding_box()["x"], "y": 30})
        expect(
            page.get_by_text(re.compile(r"apMSE \S+ at \S+, 10\.\d% ectopic")).first
        ).to_be_visible()
        page.get_by_role("button", name="Back to now").click()
        expect(page.locator("#ectopic")).to_have_text("0.0%")


def test_the_ventricular_rule_is_among_the_thresholds():
    with Ward(None) as ward:
        tables = {table["name"]: table for table in ward.get("/api/thresholds").json()["tables"]}
    fields = tables["ventricular_tachycardia"]["fields"]
    main = [field["label"] for field in fields if field["is_main"]]
    assert main == ["On", "V beats in a row", "Limit, /min"]
