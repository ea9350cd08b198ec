"""The routes of review: any moment's ECG, a recording's episodes, and verdicts on them."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import msgspec
import numpy as np
from tornado.web import HTTPError

from dashboard.moment import mean_rate_bpm, moment, probability_from
from dashboard.scene import View
from dashboard.web import summaries
from dashboard.web.merging import Seen, merged_verdict
from dashboard.web.routes import Route
from dashboard.web.summaries import Summary
from monitor.errors import InputError
from monitor.events import AlertEvent
from monitor.holter import PLAUSIBLE_INTERVALS_MS, has_rate
from monitor.live.history import ShownAlert, StreamHistory
from monitor.paths import without_folders
from monitor.store.reader import StoreReader
from monitor.store.verdicts import Judgement, Verdict, new_id
from monitor.wording import evidence_in_words, explanation

LONGEST_STRIP_S, LATEST_MOMENT_S = 180.0, 1e10
MAX_EPISODES = 5000
MAX_UNSTORED_VERDICTS = 1000
ADDED = ("missed", "reviewed")
NO_STORE = "There is no store, so verdicts last only until the monitor stops; run with --store FILE"
STORE_FAILING = "The store is failing, so this verdict waits in memory until it recovers"


class MomentRoute(Route):
    """`span` seconds from `start`, and the numbers at `at`. Without those two, the latest."""

    async def get(self) -> None:
        history = await self.history()
        span_s = self._seconds("span", 10.0, LONGEST_STRIP_S)
        at_s = min(self._seconds("at", history.now_s, LATEST_MOMENT_S), history.now_s)
        before_s = span_s / 2 if "at" in self.request.query_arguments else span_s
        start_s = self._seconds("start", max(at_s - before_s, 0), LATEST_MOMENT_S)
        answer = await moment(self.board, history, View(start_s, start_s + span_s), at_s)
        from_s = self._seconds("probability_from", 0.0, LATEST_MOMENT_S)
        if from_s > (answer["values"]["window_s"] or 0.0):
            answer["values"] |= await probability_from(self.board, history, from_s)
        self.reply(answer)

    def _seconds(self, name: str, default: float, most: float) -> float:
        try:
            seconds = float(self.get_query_argument(name, str(default)))
        except ValueError:
            seconds = math.nan
        if not 0 <= seconds <= most:
            raise InputError(f"{name} must be a number of seconds from 0 to {most:g}")
        return seconds


class ReviewRoute(Route):
    async def episodes_and_verdicts(
        self, history: StreamHistory
    ) -> tuple[dict[str, ShownAlert], dict[str, Verdict]]:
        """By id. The store has the episodes that memory has forgotten."""
        if (number := history.recording) is None:
            return dict(history.episodes), dict(history.verdicts)
        stored = await self.board.read_store(
            lambda reader: (_episodes(reader.alerts(number)), reader.verdicts(number))
        )
        if stored is None:
            raise HTTPError(503, "the store cannot be read")
        # A replay that was wound back has stored alerts that it has yet to reach again.
        reached = {id_: each for id_, each in stored[0].items() if each.raised.time < history.now_s}
        return reached | history.episodes, {verdict.id: verdict for verdict in stored[1]}


class Episodes(ReviewRoute):
    async def get(self) -> None:
        history = await self.history()
        episodes, verdicts = await self.episodes_and_verdicts(history)
        latest = list(episodes.values())[-MAX_EPISODES:]
        rows = [_alert_row(each, history, verdicts.get(each.raised.id)) for each in latest]
        rows += [
            _added_row(each, history) for each in verdicts.values() if each.verdict == "missed"
        ]
        now_s, notes = history.now_s, []
        if (number := history.recording) is None:
            _add_rates(rows, now_s, partial(_rate_from_memory, history))
            notes += [] if self.board.hub.journal else [f"{NO_STORE}."]
        else:
            await self.board.read_store(
                lambda reader: _add_rates(rows, now_s, partial(_rate_from_store, reader, number))
            )
        if len(latest) < max(len(episodes), history.alerts_raised):
            notes.append(f"Only the last {len(latest):,} alerts are listed.")
        reviewed = [
            _added_row(each, history) for each in verdicts.values() if each.verdict == "reviewed"
        ]
        self.reply({"episodes": rows, "reviewed": reviewed, "note": " ".join(notes)})


class Judged(msgspec.Struct, forbid_unknown_fields=True):
    verdict: Judgement
    id: str | None = None
    """An alert's, or that of something added before. Without one, something new is added."""
    kind: str = "af"
    onset_s: float | None = None
    end_s: float | None = None
    note: str = ""
    seen: Seen | None = None
    """With it, a field that the sender has not changed stays as other viewers have left it."""


class Verdicts(ReviewRoute):
    async def post(self) -> None:
        history, judged = await self.history(), self.body_as(Judged)
        async with self.board.correcting:
            episodes, verdicts = await self.episodes_and_verdicts(history)
            verdict, of_others = _verdict(judged, episodes, verdicts), ""
            if judged.seen and verdict.id in verdicts:
                verdict, of_others = merged_verdict(verdict, judged.seen, verdicts[verdict.id])
            _check_times(verdict, episodes.get(verdict.id), history.now_s)
            kinds = {*history.titles, *(each.raised.kind for each in episodes.values())}
            of_the_store = await self._keep(history, verdict, sorted(kinds))
        warning = ". ".join(filter(None, (of_others, of_the_store)))
        self.reply({"id": verdict.id, "warning": warning})

    async def _keep(self, history: StreamHistory, verdict: Verdict, kinds: list[str]) -> str:
        """It returns a warning if the verdict is only in memory."""
        rows, journal = verdict.rows(history.recording or 0, kinds), self.board.hub.journal
        if journal is None:
            _remember(history, verdict)
            return NO_STORE
        if history.recording is None:
            raise HTTPError(409, "this bed has no recording yet")
        return "" if await journal.write(rows) else STORE_FAILING


def _verdict(
    judged: Judged, episodes: dict[str, ShownAlert], verdicts: dict[str, Verdict]
) -> Verdict:
    """The verdict that was sent, if it is about something in this recording."""
    id_, episode = judged.id or new_id(), episodes.get(judged.id or "")
    is_added = judged.id is None or (id_ in verdicts and verdicts[id_].verdict in ADDED)
    if episode is None and not is_added:
        raise HTTPError(404, "this recording has no such episode")
    if judged.verdict == "withdrawn":
        return Verdict(id_, "withdrawn")
    if is_added != (judged.verdict in ADDED):
        raise InputError(
            "confirm, reject and unsure are for an alert's id; missed and reviewed are not"
        )
    kind = episode.raised.kind if episode else judged.kind
    return Verdict(id_, judged.verdict, kind, judged.onset_s, judged.end_s, judged.note)


def _check_times(verdict: Verdict, episode: ShownAlert | None, now_s: float) -> None:
    if max(verdict.onset_s or 0, verdict.end_s or 0) > now_s + 1:
        raise InputError("that time is past the end of the recording")
    if episode and (verdict.onset_s, verdict.end_s) != (None, None):
        onset_s = episode.raised.since if verdict.onset_s is None else verdict.onset_s
        own_end_s = math.inf if episode.active else episode.latest.since
        if onset_s >= (own_end_s if verdict.end_s is None else verdict.end_s):
            raise InputError("the end must come after the onset")


def _remember(history: StreamHistory, verdict: Verdict) -> None:
    if verdict.verdict == "withdrawn":
        history.verdicts.pop(verdict.id, None)
    elif verdict.id in history.verdicts or len(history.verdicts) < MAX_UNSTORED_VERDICTS:
        history.verdicts[verdict.id] = verdict
    else:
        raise InputError("memory can hold no more verdicts; run with --store FILE")


def _episodes(alerts: list[AlertEvent]) -> dict[str, ShownAlert]:
    episodes: dict[str, ShownAlert] = {}
    for alert in alerts:
        if alert.state == "raised":
            episodes[alert.id] = ShownAlert(alert, alert)
        elif alert.id in episodes:
            episodes[alert.id].change(alert)
    return episodes


def _alert_row(episode: ShownAlert, history: StreamHistory, verdict: Verdict | None) -> Summary:
    worst = episode.worst
    # A detail, such as a rate, is of the moment when it was measured.
    measured_s = episode.detail_s if worst.detail == episode.latest.detail else worst.time
    return {
        **summaries.alert(episode, history.stream),
        "priority": worst.priority,
        "evidence": without_folders(evidence_in_words(worst)),
        "measured_s": measured_s if worst.detail and worst.priority != "technical" else None,
        "is_alert": True,
        "explanation": without_folders(explanation(worst)),
        "verdict": verdict and asdict(verdict),
    }


def _added_row(verdict: Verdict, history: StreamHistory) -> Summary:
    is_missed = verdict.verdict == "missed"
    return {
        "id": verdict.id,
        "stream": history.stream.name,
        "number": history.stream.number,
        "kind": verdict.kind,
        "title": added_title(history.titles.get(verdict.kind, verdict.kind))
        if is_missed
        else "Reviewed stretch",
        "evidence": "added by a reviewer" if is_missed else "",
        "priority": None,
        "is_alert": False,
        "raised_s": None,
        "onset_s": verdict.onset_s,
        "onset_doubt": "",
        "end_s": verdict.end_s,
        "verdict": asdict(verdict),
    }


def added_title(title: str) -> str:
    """What a person has marked is no longer only possible."""
    return title.removeprefix("Possible ")


def _add_rates(rows: list[Summary], now_s: float, rate_bpm: Callable[[View], float | None]) -> None:
    for row in rows:
        verdict = row["verdict"] or {}
        onset_s, end_s = (
            row[key] if verdict.get(key) is None else verdict[key] for key in ("onset_s", "end_s")
        )
        span = View(onset_s, now_s if end_s is None else end_s)
        row["rate_bpm"] = rate_bpm(span) if has_rate(row["kind"]) else None


def _rate_from_memory(history: StreamHistory, span: View) -> float | None:
    begin, end = np.searchsorted(history.beats["time_s"], span, "right")
    return mean_rate_bpm(history.beats[begin:end])


def _rate_from_store(reader: StoreReader, recording: int, span: View) -> float | None:
    rr_ms = reader.mean_interval_ms(recording, *span, *PLAUSIBLE_INTERVALS_MS)
    return 60_000 / rr_ms if rr_ms else None
