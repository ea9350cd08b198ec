"""Beats are counted by label and pattern, and the report gives the counts."""

import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.ecg_simulator import simulate_ecg
from monitor.beat_labels import codes_of
from monitor.feed import Beats, Channel, Signal, Waveform
from monitor.holter.ectopy import Ectopy
from monitor.store.corrections import Correction
from monitor.store.verdicts import Verdict
from tests.pages.conftest import browser, open_page  # noqa: F401
from tests.store.recorded import judge, labelled, record, relabel, report
from tests.store.test_report import html_of, text_in, tiles
from tests.support import shared


def ectopy_of(text):
    """A bar is a gap, and a dash is a beat that is not counted."""
    beats = re.findall(r"(\|*)([^|])", text)
    labels = codes_of(label.strip("-") for _, label in beats)
    after_gap = np.array([bool(bar) for bar, _ in beats], bool)
    return Ectopy(np.arange(float(len(beats))), labels, after_gap)


def rows_in(html, id_):
    section = re.search(rf'<section id="{id_}".*?</section>', html, re.DOTALL)[0]
    rows = re.findall(r"<tr>(.*?)</tr>", section, re.DOTALL)
    return [re.sub("<.*?>", " ", row).replace(",", "").split() for row in rows]


@given(st.lists(st.sampled_from([*"NVVS-|", "VN", "VNVN"])).map("".join), st.integers(0, 30))
def test_patterns_are_those_that_a_regular_expression_finds_and_parts_add_up(text, cut):
    ectopy = ectopy_of(text)
    patterns = ("(?<!V)VV(?!V)", "(?<!V)V(?:NV){2,}(?!V)", "V{3,}")
    expected = [len(re.findall(pattern, text)) for pattern in patterns]
    whole, *parts = (ectopy.counts(part) for part in (slice(None), slice(cut), slice(cut, None)))
    assert list(whole.patterns["V"]) == expected
    assert np.add(*(part.patterns["V"] for part in parts)).tolist() == expected
    assert (whole.beats["V"], whole.uncounted) == (text.count("V"), text.count("-"))


def test_the_hours_add_up_and_the_runs_get_strips(tmp_path):
    # The hour turns at 60 s, inside the long run.
    letters = "N" * 20 + "VNVNVN" + "N" * 10 + "VVN" + "SN" + "N" * 16 + "V" * 8 + "N" * 20
    items = [labelled(letters, 1000), labelled("VVV", 400), labelled("NSSSN" + "N" * 30, 1000)]
    record(tmp_path / "s.db", items, origin=datetime(2024, 3, 9, 23, 59))
    html = html_of(tmp_path / "s.db")
    assert tiles(html, "beats-V", "beats-S", "run-longest") == ["16", "4", "8"]
    assert text_in(html, "tr", "label-V").endswith(
        "16 13.0% 1 1 2 8 at 60 23:59:58 3 at 150 00:00:25"
    )
    assert [" ".join(row) for row in rows_in(html, "hourly-beats")[1:]] == [
        "23:59 51 7 11.9% 1 1 1 1 1.7% 0 0 0",
        "00:00 52 9 14.1% 0 0 1 3 4.7% 0 0 1",
        "In all 103 16 13.0% 1 1 2 4 3.3% 0 0 1",
    ]
    assert re.findall(r"<b>([\w ]+ run) at (\S+)</b>", html) == [
        ("Longest ventricular run", "23:59:58"),
        ("Fastest ventricular run", "00:00:25"),
        ("Longest and fastest supraventricular run", "00:00:28"),
    ]
    assert "record&#39;s own. Nobody has corrected" in text_in(html, "p", "whose-labels")
    for id_ in ("hrv", "strips"):  # the Poincaré plot, and the plots of intervals
        section = re.search(rf'<section id="{id_}".*?</section>', html, re.DOTALL)[0]
        assert set(re.findall(r'outline label-(.)" d="M[1-9]', section)) == {"V", "S"}


def test_a_strip_has_each_beats_letter_and_stars_a_persons(tmp_path):
    samples = simulate_ecg(np.arange(1.0, 13), 250)
    waveform = Waveform(0.0, Channel("II", "ecg", 250.0, "mV"), samples)
    record(tmp_path / "s.db", [labelled("NNNVNNNNNNSN", 1000), waveform])
    judge(tmp_path / "s.db", relabel("P", 6))
    strip = text_in(html_of(tmp_path / "s.db"), "section", "strips").split("mm/mV")[1]
    assert "".join(re.findall(r" ([NSVP]\*?)(?= )", strip)) == "NNNVNP*NNNNSN"


@pytest.mark.parametrize(("kind", "count"), [("from_ecg", "2"), ("label_is_given", "5")])
def test_only_the_monitors_labels_are_dropped_in_a_poor_signal(tmp_path, kind, count):
    clean, noisy = (labelled(each, 1000, **{kind: True}) for each in ("NNVNN", "VVV"))
    record(tmp_path / "s.db", [clean, Signal("poor"), noisy, Signal("good"), clean])
    html = html_of(tmp_path / "s.db")
    assert tiles(html, "beats-V") == [count]
    limit = "5 or more V beats" if kind == "from_ecg" else "needs an ECG"
    assert limit in text_in(html, "tr", "ventricular_tachycardia")


def test_hrv_is_of_nn_intervals_or_is_withheld_with_the_reason(tmp_path):
    rr_ms = np.tile([800, 820, 800, 820, 500, 1100], 60)
    record(tmp_path / "s.db", [labelled("NNNNVN" * 60, rr_ms)])
    html = html_of(tmp_path / "s.db")
    assert text_in(html, "dd", "rmssd_ms") == "20.0 ms"
    assert re.match("Of 240 normal-to-normal .* Another 120 ", text_in(html, "p", "hrv-caption"))
    record(tmp_path / "b.db", [labelled("VN" * 100)])
    caption = text_in(html_of(tmp_path / "b.db"), "p", "hrv-caption")
    assert "HRV is withheld: too few normal intervals remain, 0 of 200" in caption


@pytest.mark.parametrize(("beats", "words"), [("all", "ectopic ones included"), ("normal", "(NN)")])
def test_the_ectopic_share_stands_beside_the_entropies(tmp_path, beats, words):
    rr_ms = np.random.default_rng(0).normal(900, 15, 1500).round()
    measures = {"window": 500, "beats": beats}
    record(tmp_path / "s.db", [labelled("NNNNNNNNNV" * 150, rr_ms)], measures=measures)
    html = html_of(tmp_path / "s.db")
    assert words in re.search("<h2>Entropy.*", html)[0]
    assert re.search(
        r"aMIE .* (9\.9|10\.0)% Ectopic beats, % \D*(9\.9|10\.0) ",
        text_in(html, "table", "entropy"),
    )
    assert rows_in(html, "hourly")[1][-1] in ("9.9%", "10.0%")
    assert "Ectopic beats, %" in text_in(html, "section", "trends")


def test_mitdb_119(tmp_path):
    report(shared("data/mitdb/119"), output=tmp_path / "r.html")
    html = (tmp_path / "r.html").read_text()
    assert tiles(html, "beats-V") == ["444"]
    assert float(text_in(html, "dd", "rmssd_ms").split()[0]) == pytest.approx(34, abs=1)


def test_days_of_every_label_with_a_persons_notes_fit_the_paper(tmp_path, open_page):  # noqa: F811
    letters = "NNNVVVNSSSNXXXNP?VNVNVNN" * 4200
    items = [labelled(letters, np.random.default_rng(0).normal(900, 15, len(letters)).round())]
    record(tmp_path / "s.db", [*items, Beats(np.full(9, 800.0))], origin=datetime(2024, 3, 9))
    judge(tmp_path / "s.db", Correction("noise", 5, 9), Verdict("a", "missed", "af", 0, 9000))
    report(tmp_path / "s.db", output=tmp_path / "r.html")
    px_per_mm = 96 / 25.4
    shown = open_page((tmp_path / "r.html").as_uri(), size=(round(180 * px_per_mm) + 1, 900))
    shown.emulate_media(media="print")
    assert shown.evaluate("document.documentElement.scrollWidth") == shown.viewport_size["width"]
    assert shown.locator("#summary").bounding_box()["height"] < 251 * px_per_mm  # Letter's
