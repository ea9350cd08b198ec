"""The words for alerts and times, shared by the log and the pages."""

from monitor.alerts.limits import LimitRule
from monitor.alerts.own import FailureRule
from monitor.alerts.register import TECHNICAL_TITLES
from monitor.alerts.table import RULES
from monitor.events import AlertEvent

NOTICE = "Research software, not a medical device."
OPTICAL_NOTE = "The beats are those of an optical pulse, not of an ECG."

ALERT_TITLES = {kind: title for rule in RULES for kind, title in rule.kinds.items()}
ALERT_TITLES |= TECHNICAL_TITLES
EVIDENCE = {name: words for rule in RULES for name, words in rule.EVIDENCE.items()}
EVIDENCE |= {**LimitRule.EVIDENCE, **FailureRule.EVIDENCE}


def title_of(alert: AlertEvent) -> str:
    return alert.title or ALERT_TITLES.get(alert.kind, alert.kind)


def evidence_in_words(alert: AlertEvent) -> str:
    """A few words, for a log line or a cell of a table."""
    phrases = (
        EVIDENCE[name].phrase if name in EVIDENCE else name.replace("_", " ")
        for name in alert.evidence
    )
    words = alert.detail or " and ".join(phrases)
    if alert.stale:
        words = f"no readable beat for minutes; before that, {words}"
    return (
        f"{words}, by optical pulse" if alert.optical and alert.priority != "technical" else words
    )


def explanation(alert: AlertEvent) -> str:
    """Why the alert was raised, in whole sentences."""
    sentences = [EVIDENCE[name].sentence for name in alert.evidence if name in EVIDENCE]
    if alert.detail or not sentences:
        words = (alert.detail or evidence_in_words(alert)).rstrip(".")
        sentences.insert(0, f"{words[:1].upper()}{words[1:]}.")
    return " ".join([*sentences, OPTICAL_NOTE] if alert.optical else sentences)


def clock(time_s: float) -> str:
    """Stream time as hours, minutes and seconds: 10:00:40."""
    minutes, seconds = divmod(int(max(time_s, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def give_or_take(uncertainty_s: float) -> str:
    """To follow a time: " ± 56 min". Empty for a time that is exact."""
    if not uncertainty_s:
        return ""
    amount, unit = (uncertainty_s / 60, "min") if uncertainty_s >= 90 else (uncertainty_s, "s")
    return f" ± {amount:,.0f} {unit}"
