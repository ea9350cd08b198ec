"""Routes for whoever keeps the monitor running: `/healthz` and Prometheus's `/metrics`."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dashboard.board import Board
from dashboard.web.routes import Route
from monitor.wording import ALERT_TITLES


class HealthRoute(Route):
    """200 while the monitor keeps up and can store, else 503. It names no stream."""

    def get(self) -> None:
        problems = list(self.board.hub.itself.stream.alerts.open)
        self.set_status(503 if problems else 200)
        self.write({"status": "failing" if problems else "ok", "problems": problems})


class Metrics(Route):
    def get(self) -> None:
        registry = CollectorRegistry()
        registry.register(_MonitorCollector(self.board))
        ProcessCollector(registry=registry)
        self.set_header("Content-Type", CONTENT_TYPE_LATEST)
        self.write(generate_latest(registry))


class _MonitorCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        hub = self._board.hub
        healths = [feed.source.health() for feed in hub.feeds]
        histories = list(hub.beds.values())
        gauges = {
            "lag_seconds": (
                "How long input has waited for the monitor",
                self._board.watchdog.lag_s,
            ),
            "queue_depth": ("Input not yet taken", sum(health.queue_depth for health in healths)),
            "store_backlog_rows": (
                "Rows not yet committed",
                hub.journal.backlog if hub.journal else 0,
            ),
            "streams": ("Streams being monitored", len(histories)),
        }
        for name, (meaning, value) in gauges.items():
            yield GaugeMetricFamily(f"rrwatch_{name}", meaning, value)
        beats = sum(history.beat for history in histories)
        yield CounterMetricFamily("rrwatch_beats", "Intervals accepted", beats)

        outputs = [health() for health in self._board.watchdog.output_healths]
        for family, name, meaning, values in (
            (GaugeMetricFamily, "up", "0 while an output fails", [not o.failure for o in outputs]),
            (GaugeMetricFamily, "backlog", "Events not yet sent", [o.waiting for o in outputs]),
            (CounterMetricFamily, "dropped", "Events given up", [o.dropped for o in outputs]),
        ):
            metric = family(f"rrwatch_output_{name}", meaning, labels=["output"])
            for output, value in zip(outputs, values, strict=True):
                metric.add_metric([output.kind], value)
            yield metric

        rejected = CounterMetricFamily("rrwatch_rejected", "Input refused", labels=["reason"])
        counts = Counter(out_of_range=sum(history.out_of_range for history in histories))
        for health in healths:
            counts.update(health.rejected)
        for reason, count in counts.items():
            rejected.add_metric([reason], count)
        yield rejected

        active = GaugeMetricFamily("rrwatch_active_alerts", "Alerts that are on", labels=["kind"])
        everyone = (hub.itself, *histories)
        kinds = Counter(
            each.raised.kind for history in everyone for each in history.active.values()
        )
        for kind in ALERT_TITLES | hub.orders.settings.own_titles() | kinds:
            active.add_metric([kind], kinds[kind])
        yield active
