"""Scores the alerts on labelled records, beside each rule alone and the baseline."""

from typing import Any

from adapters.recording import Recording
from monitor.scoring.figures import bootstrap, figures, pool
from monitor.scoring.knobs import turned
from monitor.scoring.record import ObservedRecord
from monitor.scoring.tally import Tally
from monitor.scoring.zhou import zhou_alerts
from monitor.settings import EngineSettings
from rrwatch.accuracy.workers import Results

METHODS = {
    "rrwatch": "rrwatch",
    "rhythm_alone": "rhythm rule alone",
    "apmse_alone": "apMSE alone",
    "zhou_2015": "Zhou 2015",
}


def tally_methods(settings: EngineSettings, recording: Recording) -> dict[str, Tally]:
    record = ObservedRecord(recording.items(), recording.af_spans_s, settings)
    tallies = {"rrwatch": record.tally(settings)}
    if settings.rhythm.enabled and settings.apmse_drop.enabled:
        tallies["rhythm_alone"] = record.tally(turned(settings, {"apmse_drop.enabled": False}))
        tallies["apmse_alone"] = record.tally(turned(settings, {"rhythm.enabled": False}))
    return {**tallies, "zhou_2015": record.reference.score(zhou_alerts(record.rr_ms))}


def summarise(results: Results[dict[str, Tally]], settings: EngineSettings) -> dict[str, Any]:
    """Everything that `evaluate` reports, as its JSON has it."""
    by_method = {
        method: [tallies[method] for tallies in results.done.values()]
        for method in next(iter(results.done.values()))
    }
    return {
        "pooled": {method: figures(pool(tallies)) for method, tallies in by_method.items()},
        "intervals": {method: bootstrap(tallies) for method, tallies in by_method.items()},
        "records": {
            name: {method: figures(tally) for method, tally in tallies.items()}
            for name, tallies in results.done.items()
        },
        "unlabelled": results.unlabelled,
        "failed": results.failed,
        "settings": settings,
    }
