"""What people made of a recording. Verdicts lie beside the monitor's alerts, and change none."""

import math
import secrets
import time
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from monitor.alerts.af import dating_uncertainty_s
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.events import AlertEvent, Priority
from monitor.store.rows import Rows
from monitor.wording import ALERT_TITLES

Judgement = Literal["confirm", "reject", "unsure", "missed", "reviewed", "withdrawn"]
MAX_NOTE_CHARACTERS = 2000
PRIORITIES = get_args(Priority)


def new_id() -> str:
    """For a missed episode or a reviewed span, which have no alert to take an id from."""
    return f"added-{secrets.token_hex(4)}"


@dataclass(frozen=True)
class Verdict:
    """`confirm`, `reject` and `unsure` judge the alert with this id. `missed` adds an episode.
    `reviewed` says that a person looked through a span, and marked all the AF in it. A later
    verdict with the same id replaces this one, and `withdrawn` takes it back."""

    id: str
    verdict: Judgement
    kind: str = "af"
    onset_s: float | None = None
    """None leaves the monitor's estimate, as for `end_s`."""
    end_s: float | None = None
    note: str = ""
    written_unix: float = field(default_factory=lambda: time.time())

    def rows(self, recording: int, kinds: Iterable[str] = ALERT_TITLES) -> Rows:
        """Raises `InputError` if the verdict makes no sense."""
        for name, allowed in (("verdict", get_args(Judgement)), ("kind", [*kinds])):
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
        times_s = [each for each in (self.onset_s, self.end_s) if each is not None]
        if not all(0 <= each < math.inf for each in times_s):
            raise InputError("an onset or an end must be 0 seconds or more")
        if len(times_s) == 2 and times_s[0] >= times_s[1]:
            raise InputError("the end must come after the onset")
        if len(times_s) < 2 and self.verdict in ("missed", "reviewed"):
            raise InputError(f"a {self.verdict} span needs both an onset and an end")
        if len(self.note) > MAX_NOTE_CHARACTERS:
            raise InputError(f"a note may have {MAX_NOTE_CHARACTERS:,} characters at most")
        note = self.note.encode(errors="replace").decode()  # SQLite takes only valid Unicode
        return [("verdicts", (recording, *astuple(replace(self, note=note))))]


class Episode(NamedTuple):
    """An alert from its onset to its end, or an episode that a person added."""

    id: str
    kind: str
    onset_s: float
    """The monitor's estimate, in hindsight, as is `end_s`. `span_s` has a person's corrections."""
    end_s: float
    is_open: bool = False
    """It was still on at `end_s`, where the recording stops."""
    events: tuple[AlertEvent, ...] = ()
    """From `raised` on. An added episode has none."""
    verdict: Verdict | None = None

    @property
    def judgement(self) -> str:
        return self.verdict.verdict if self.verdict else ""

    @property
    def note(self) -> str:
        return self.verdict.note if self.verdict else ""

    @property
    def priority(self) -> str:
        """The highest that it reached. An added episode has none."""
        return min((event.priority for event in self.events), key=PRIORITIES.index, default="")

    @property
    def span_s(self) -> tuple[float, float]:
        onset_s, end_s = (self.verdict.onset_s, self.verdict.end_s) if self.verdict else (None,) * 2
        onset_s = self.onset_s if onset_s is None else onset_s
        return onset_s, max(self.end_s if end_s is None else end_s, onset_s)

    @property
    def onset_uncertainty_s(self) -> float:
        """How far to either side the true onset may lie. A person's own onset has none."""
        is_monitors = self.events and self.span_s[0] == self.onset_s
        return dating_uncertainty_s(self.events[0]) if is_monitors else 0.0

    @property
    def length_s(self) -> float:
        return self.span_s[1] - self.span_s[0]

    @property
    def evidence(self) -> list[str]:
        return list(dict.fromkeys(name for event in self.events for name in event.evidence))

    @property
    def was_cut_short(self) -> bool:
        return any(event.cut_short for event in self.events)

    @property
    def acknowledged(self) -> bool:
        return any(event.state == "acknowledged" for event in self.events)


class Labels(NamedTuple):
    """Rows of start and end, in order and apart."""

    af_spans_s: Floats
    reviewed_spans_s: Floats
    """Where a person has said whether there is AF. Elsewhere nothing is known."""


def episodes(
    alerts: Iterable[AlertEvent], verdicts: Iterable[Verdict], now_s: float
) -> list[Episode]:
    events: dict[str, list[AlertEvent]] = {}
    for alert in alerts:
        if alert.state == "raised" or alert.id in events:
            events.setdefault(alert.id, []).append(alert)
    by_id = {verdict.id: verdict for verdict in verdicts}
    found = []
    for id_, own in events.items():
        onset_s = own[0].since
        ends_s = [event.since for event in own if event.state == "cleared"]
        end_s = max(ends_s[0] if ends_s else now_s, onset_s)
        verdict = by_id.pop(id_, None)
        found.append(Episode(id_, own[0].kind, onset_s, end_s, not ends_s, tuple(own), verdict))
    found += [
        Episode(each.id, each.kind, each.onset_s or 0.0, each.end_s or 0.0, verdict=each)
        for each in by_id.values()
        if each.verdict == "missed"
    ]
    return sorted(found, key=lambda episode: episode.span_s[0])


def labels(all_episodes: Iterable[Episode], verdicts: Iterable[Verdict]) -> Labels:
    """People's verdicts as labels of AF.

    Reviewed time is what they marked as reviewed, and each AF episode that they confirmed, rejected
    or added. An AF alert with no verdict, or an unsure one, is unknown even inside a reviewed span.
    """
    af, unknown = [], []
    reviewed = [(v.onset_s or 0.0, v.end_s or 0.0) for v in verdicts if v.verdict == "reviewed"]
    for episode in all_episodes:
        if episode.kind != "af":
            continue
        if episode.judgement in ("", "unsure"):
            unknown.append(episode.span_s)
            continue
        reviewed += [episode.span_s, (episode.onset_s, episode.end_s)]
        if episode.judgement != "reject":
            af.append(episode.span_s)
    return Labels(merged(af), merged([*merged(reviewed, without=unknown).tolist(), *af]))


def merged(
    spans_s: Sequence[tuple[float, float]] | Floats,
    without: Sequence[tuple[float, float]] | Floats = (),
) -> Floats:
    """The time that is in any of `spans_s` and in none of `without`, as rows of start and end."""
    both = [np.asarray(each, np.float64).reshape(-1, 2) for each in (spans_s, without)]
    edges_s = np.unique(np.concatenate(both))
    inside, excluded = (
        np.searchsorted(np.sort(each[:, 0]), edges_s, "right")
        > np.searchsorted(np.sort(each[:, 1]), edges_s, "right")
        for each in both
    )
    changes_s: Floats = edges_s[np.diff(inside & ~excluded, prepend=False)]
    return changes_s.reshape(-1, 2)
