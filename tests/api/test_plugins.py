"""A user's own measures, rules and limits, from Python and from the command line."""

import asyncio
import csv
import io
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrwatch
from tests.api.test_monitor import RR_MS, SMALL, judged, told
from tests.made import write_intervals
from tests.store.live import without
from tests.support import ROOT, parse_events, refusal
from tests.support import rrwatch as command_line

HEADLESS = ("--speed", "max", "--no-dashboard")
JUMPY = {"name": "jumpy", "measure": "spread", "above": 700, "hold_s": 0}


def spread(rr_ms):
    rr_ms.sort()  # it is the function's own to change
    return rr_ms[-1] - rr_ms[0]


class Quick(rrwatch.Rule):
    kinds = {"quick": "Quick <b>run</b>"}

    class Settings(rrwatch.Rule.Settings):
        under_ms: float = 785.0

    def __init__(self):
        self.recent = deque(maxlen=150)

    def update(self, beat):
        self.recent.append(beat.rr_ms)
        if np.mean(self.recent) < self.settings.under_ms:
            self.raise_alert("quick", f"{np.mean(self.recent):.3f} ms")
        else:
            self.clear_alert("quick")


def of_kind(events, kind):
    return [event for event in events if event.get("kind") == kind]


def windows(events):
    return [event for event in events if event["type"] == "window"]


def test_an_own_measure_gets_each_windows_intervals_and_changes_nothing_else():
    events = rrwatch.Engine(trends=["rmssd", spread], **SMALL).push(RR_MS)
    for window in windows(events):
        rr_ms = RR_MS[max(window["beat"] - 200, 0) : window["beat"]]
        assert window["trends"].pop("spread") == np.ptp(rr_ms)
    assert events == rrwatch.Engine(trends=["rmssd"], **SMALL).push(RR_MS)


def test_an_own_rule_has_a_table_and_an_instance_for_each_stream():
    means_ms = np.array([RR_MS[max(n - 149, 0) : n + 1].mean() for n in range(len(RR_MS))])
    for changes in ({}, {"under_ms": 775, "priority": "HIGH"}):
        events = rrwatch.Engine(rules=[Quick], quick=changes).push(RR_MS)
        turns = np.flatnonzero(np.diff(means_ms < changes.get("under_ms", 785), prepend=False))
        alerts = of_kind(events, "quick")
        assert [alert["beat"] for alert in alerts] == list(turns + 1) != []
        assert alerts[0]["priority"] == ("high" if changes else "medium")
        assert alerts[0]["title"] == "Quick <b>run</b>"


def test_a_rule_sees_each_beat_and_the_measures_of_each_full_window():
    seen = []

    class Watcher(rrwatch.Rule):
        kinds = {"watcher": "Watcher"}
        update = staticmethod(seen.append)

    engine = rrwatch.Engine(rules=[Watcher], trends=[spread], **SMALL)
    full = [w for w in windows(engine.push([*RR_MS[:240], 50])) if not w["provisional"]]
    assert [beat.rr_ms for beat in seen] == [*RR_MS[:240], 50]
    assert (seen[-1].status, seen[-1].trusted, seen[-2].trusted) == ("out_of_range", False, True)
    assert [
        (b.time_s, b.heart_rate_bpm, b.window["amie"], b.window["spread"]) for b in seen if b.window
    ] == [(w["time"], w["heart_rate_bpm"], w["amie"], w["trends"]["spread"]) for w in full]


def test_under_paper_a_new_rule_is_off_until_it_is_turned_on(caplog):
    assert of_kind(rrwatch.Engine("paper", rules=[Quick]).push(RR_MS), "quick") == []
    assert "the rule quick is off" in caplog.text
    assert of_kind(
        rrwatch.Engine("paper", rules=[Quick], quick={"enabled": True}).push(RR_MS), "quick"
    )


@pytest.mark.parametrize("part", ["update", "__init__", "measure", "kind"])
def test_a_plugin_that_raises_is_a_technical_alert_and_costs_nothing(part):
    def fragile(rr_ms):
        return 1 / 0 if part == "measure" and len(rr_ms) < 100 else 1.0

    class Fragile(rrwatch.Rule):
        kinds = {"brittle": "Brittle"}

        def __init__(self):
            self.limit = {"update": 0, "measure": 0, "kind": 0}[part]

        def update(self, beat):
            if beat.time_s < 80 and part in ("update", "kind"):
                self.raise_alert("other") if part == "kind" else 1 / 0

    events = rrwatch.Engine(rules=[Fragile], trends=[fragile], **SMALL).push(RR_MS)
    raised, *later = of_kind(events, "plugin_failure")
    assert (raised["priority"], "test_plugins.py, line" in raised["detail"]) == ("technical", True)
    assert raised["detail"].startswith("fragile: Zero" if part == "measure" else "brittle: ")
    assert [alert["state"] for alert in later] == ["cleared"] * (part != "__init__")
    assert (windows(events)[0]["trends"]["fragile"] is None) == (part == "measure")
    others = [event for event in events if event.get("kind") != "plugin_failure"]
    plain, own = rrwatch.Engine(**SMALL).push(RR_MS), ("trends", "undefined", "id")
    assert without(others, *own) == without(plain, *own)


def limited(values, **limit):
    """The windows, from the first full one, at which a limit on these values turns."""
    given = iter([1e9] * 9 + list(values))  # provisional values must not count

    def scripted(_):
        return next(given)

    limits = [{"name": "it", "measure": "scripted", **limit}]
    engine = rrwatch.Engine(trends=[scripted], limits=limits, **SMALL)
    alerts = of_kind(engine.push(np.resize([450.0, 550.0], 180 + 20 * len(values))), "it")
    return [((a["time"] - 100) / 10, (a["since"] - 100) / 10) for a in alerts]  # 10 s to a window


@pytest.mark.parametrize(
    ("values", "limit", "turns"),
    [
        ([5, 6, 5, 4], {"above": 5, "hold_s": 0}, [(1, 1), (2, 2)]),
        ([6, 6, 4, 6, 6, 6, 4, 4, 4], {"above": 5, "hold_s": 20}, [(5, 3), (8, 6)]),
        ([6, 4.5, 6, 3.9], {"above": 5, "margin": 1, "hold_s": 0}, [(0, 0), (3, 3)]),
        ([4, 6, 6], {"below": 5, "hold_s": 0, "clear_hold_s": 10}, [(0, 0), (2, 1)]),
        ([np.nan, 6, np.inf, np.nan, 4], {"above": 5, "hold_s": 0}, [(1, 1), (4, 4)]),
        ([5, 9, 5, 1], {"below": 2, "above": 8, "hold_s": 0}, [(1, 1), (2, 2), (3, 3)]),
    ],
)
def test_a_limit_holds_and_has_hysteresis(values, limit, turns):
    assert limited(values, **limit) == turns


@pytest.mark.parametrize(("measure", "key"), [("aMSE", "amse"), ("MIE", "amie"), ("rmssd_ms", "")])
def test_a_limit_can_be_on_any_followed_measure(measure, key):
    def values(events):
        full = [w for w in windows(events) if not w["provisional"]]
        return {w["beat"]: w[key] if key else w["trends"]["rmssd"] for w in full}

    plain = values(rrwatch.Engine(trends=["rmssd"], **SMALL).push(RR_MS))
    level = np.median([value for value in plain.values() if value is not None])
    limits = [
        {"name": "high_it", "measure": measure, "above": level, "hold_s": 0, "priority": "low"}
    ]
    first = of_kind(
        rrwatch.Engine(trends=["rmssd"], limits=limits, **SMALL).push(RR_MS), "high_it"
    )[0]
    assert first["beat"] == next(beat for beat, value in plain.items() if (value or 0) > level)
    assert (first["priority"], first["title"]) == ("low", "High it")


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 900), max_size=20).map(sorted))
def test_plugins_do_not_depend_on_the_batches(cuts):
    def fickle(rr_ms):
        return 1 / (int(rr_ms[-1]) % 7)

    engines = [
        rrwatch.Engine(rules=[Quick], trends=[spread, fickle], limits=[JUMPY], **SMALL)
        for _ in "ab"
    ]
    whole = engines[0].push(RR_MS)
    assert {"quick", "jumpy", "plugin_failure"} <= {event.get("kind") for event in whole}
    assert [event for part in np.split(RR_MS, cuts) for event in engines[1].push(part)] == whole


@pytest.mark.parametrize("cut", [350, 455, 640])
async def test_rules_and_limits_go_on_through_a_restart(tmp_path, cut):
    own = {"rules": [Quick], "trends": [spread], "limits": [JUMPY | {"hold_s": 45}], **SMALL}
    events = []
    for rr_ms in np.split(RR_MS, [cut]):
        monitor = rrwatch.Monitor(store=tmp_path / "s.db", dashboard=False, **own)
        events += await told(monitor, *(("push", "a", part) for part in np.array_split(rr_ms, 9)))
    assert judged(events) == rrwatch.Engine(stream="a", **own).push(RR_MS)


async def test_nothing_that_a_rule_remembers_reaches_the_next_patient():
    class Hoarder(rrwatch.Rule):
        kinds, seen = {"hoarder": "Hoarder"}, []

        def update(self, beat):
            self.seen.append(beat)
            if len(self.seen) > 50:
                self.raise_alert("hoarder")

    monitor = rrwatch.Monitor(store=None, dashboard=False, rules=[Hoarder])
    events = await told(
        monitor, ("push", "a", RR_MS[:40]), ("discharge", "a"), ("push", "a", RR_MS[:60])
    )
    assert [alert["beat"] for alert in of_kind(events, "hoarder")] == [51]


async def test_a_restart_without_the_plugin_clears_its_alerts(tmp_path):
    options = {"store": tmp_path / "s.db", "dashboard": False}
    await told(rrwatch.Monitor(rules=[Quick], **options), ("push", "a", RR_MS[:550]))
    (cleared,) = of_kind(await told(rrwatch.Monitor(**options)), "quick")
    assert (cleared["state"], cleared["title"]) == ("cleared", "Quick <b>run</b>")


def rule(**declared):
    return type("Mine", (rrwatch.Rule,), {"kinds": {"mine": "Mine"}, "update": print} | declared)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"trends": [lambda rr_ms: 1]}, "define it with def"),
        ({"trends": [rrwatch.amse]}, "followed already"),
        ({"trends": ["own:spread"]}, "no plug-in"),
        ({"rules": [Quick()]}, "uncalled"),
        ({"rules": [Quick, Quick]}, "taken"),
        ({"rules": [rule(kinds=["mine"])]}, "kinds ="),
        ({"rules": [rule(kinds={"store": "S"})]}, "taken"),
        ({"rules": [rule(kinds={"mine": "M", "af": "AF"})]}, "called af already"),
        ({"rules": [rule(update=rrwatch.Rule.update)]}, "update"),
        ({"rules": [rule(Settings=type("S", (rrwatch.Rule.Settings,), {"x": 1.5}))]}, "x: float"),
        ({"rules": [rule(update=asyncio.sleep)]}, "no async"),
        ({"rules": [Quick], "quick": {"under_mss": 1}}, "did you mean 'under_ms'"),
        ({"rules": [Quick], "quick": {"under_ms": "a"}}, r"\[quick\] under_ms must be a number"),
        ({"limits": [JUMPY]}, "'spread' is not followed"),
        ({"limits": JUMPY}, "must be a list"),
        ({"limits": ["amse"]}, "must be tables"),
        ({"limits": [{"name": "a", "measure": "amse"}]}, "a: a limit needs a finite number"),
        ({"limits": [{"measure": "amse", "above": 1}]}, "needs the key name"),
        ({"limits": [{"name": "af", "measure": "amse", "above": 1}]}, "called af already"),
        ({"limits": [{"name": "", "measure": "amse", "above": 1}]}, "printable"),
        ({"limits": [{"name": "a", "measure": "amse", "abov": 1}]}, "did you mean 'above'"),
        ({"limits": [{"name": "a", "measure": "amse", "above": 1, "below": 2}]}, "less than above"),
        ({"limits": [{"name": "a", "measure": "amse", "above": 1, "priority": "top"}]}, "'high'"),
    ],
)
def test_a_declaration_that_makes_no_sense_names_its_fault(keywords, cause):
    with pytest.raises(rrwatch.InputError, match=cause):
        rrwatch.Engine(**keywords)


def test_plugins_load_from_the_command_line_and_their_store_opens_without_them(tmp_path):
    rr_ms = [*RR_MS[:250], *[600, 1000] * 60, *RR_MS[:250]]
    (tmp_path / "night.log").write_text("".join(f"B {each:g}\n" for each in rr_ms) + "OFF 30\n")
    (tmp_path / "site.toml").write_text(
        "[measures]\nwindow = 200\n[alternating]\npriority = 'high'\n"
        "[[limits]]\nname = '=jumpy'\nmeasure = 'jumps_pct'\nabove = 30\n"
    )
    plugins = [f"--plugin={ROOT}/examples/own_{each}.py" for each in ("measure", "rule", "source")]
    run = ("run", "logger:night.log", "--config", "site.toml", *HEADLESS, "--store", "s.db")
    assert "alternating" in refusal(*run, cwd=tmp_path)
    events = parse_events(command_line(*run, *plugins, "--events", "-", cwd=tmp_path).stdout)
    assert of_kind(events, "alternating")[0]["priority"] == "high"

    def table(what):
        return list(
            csv.DictReader(
                io.StringIO(command_line("export", tmp_path / "s.db", "--what", what).stdout)
            )
        )

    assert {"alternating", "'=jumpy"} <= {row["kind"] for row in table("episodes")}
    stored = [float(row["jumps_pct"]) for row in table("windows")]
    assert stored == [window["trends"]["jumps_pct"] for window in windows(events)]
    command_line("report", "s.db", "--output", "stored.html", cwd=tmp_path)
    command_line("report", "logger:night.log", "--config", "site.toml", *plugins, cwd=tmp_path)
    for page in ("stored.html", "night-report.html"):
        findings = (
            (text := (tmp_path / page).read_text()).split('id="findings"')[1].split("</table>")[0]
        )
        assert "Alternating rhythm" in findings
        assert "jumps_pct above 30" in findings
        assert 'aria-label="jumps_pct"' in text
    listed = command_line("beats", "logger:night.log", plugins[2], cwd=tmp_path).stdout
    assert len(listed.splitlines()) == 1 + len(rr_ms)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (None, "no such"),
        ("x = 1", "none of TRENDS"),
        ("\nimport nil", "mine.py, line 2"),
        ("def", "Syntax"),
    ],
)
def test_a_plugin_that_will_not_load_gets_one_message(tmp_path, code, cause):
    if code:
        (tmp_path / "mine.py").write_text(code)
    path = write_intervals(tmp_path / "a.txt", RR_MS[:20])
    assert cause in refusal("run", path, "--plugin", tmp_path / "mine.py", *HEADLESS)
