"""The thresholds that can be tuned without measuring again, for the search and the tuning page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np
import tomli_w

from monitor.config_tables import checked
from monitor.settings import EngineSettings


class Knob(NamedTuple):
    table: str
    key: str
    label: str
    lowest: float
    highest: float
    step: float
    meaning: str

    @property
    def name(self) -> str:
        return f"{self.table}.{self.key}"

    def value_in(self, settings: EngineSettings) -> float:
        return float(getattr(getattr(settings, self.table), self.key))


KNOBS = (
    Knob("rhythm", "bias", "Lean toward AF", -3, 3, 0.1,
         "Higher finds more AF, and raises more false alerts."),
    Knob("rhythm", "margin", "Lean toward no change", 0, 3, 0.05,
         "Higher makes the alert slower both to come and to go."),
    Knob("rhythm", "raise_s", "Evidence to raise, s", 2, 60, 1,
         "Seconds of clear AF that raise the alert."),
    Knob("rhythm", "clear_s", "Evidence to clear, s", 1, 40, 1,
         "Seconds clearly free of AF that end the alert."),
    Knob("rhythm", "apmse_weight", "Weight of an apMSE drop", 0, 3, 0.1,
         "How much a drop counts toward AF. It needs a full window of beats."),
    Knob("rhythm", "atrial_weight", "Weight of P waves", 0, 3, 0.1,
         "How much missing P waves count toward AF. It needs an ECG."),
    Knob("apmse_drop", "raise_below", "Raise below", 0, 0.6, 0.01,
         "A drop begins when a full window's apMSE falls below this."),
    Knob("apmse_drop", "clear_above", "Clear above", 0, 0.8, 0.01,
         "A drop ends when apMSE rises above this."),
    Knob("apmse_drop", "raise_share", "Raise below, share of baseline", 0, 0.7, 0.01,
         "A drop also begins below this share of the patient's usual apMSE."),
    Knob("apmse_drop", "clear_share", "Clear above, share of baseline", 0, 0.9, 0.01,
         "To end a drop, apMSE must also pass this share of the patient's usual value."),
    Knob("apmse_drop", "raise_hold_s", "Hold to raise, s", 0, 600, 10,
         "How long apMSE must stay low before a drop begins."),
    Knob("apmse_drop", "clear_hold_s", "Hold to clear, s", 0, 600, 10,
         "How long apMSE must stay high before a drop ends."),
)  # fmt: skip
# A level that clears is pushed up to the one that raises.
HYSTERESIS = (("raise_below", "clear_above"), ("raise_share", "clear_share"))


def knobs_in_use(settings: EngineSettings) -> list[Knob]:
    return [knob for knob in KNOBS if getattr(settings, knob.table).enabled]


def knob_values(settings: EngineSettings) -> dict[str, float]:
    return {knob.name: knob.value_in(settings) for knob in knobs_in_use(settings)}


def turned(settings: EngineSettings, values: Mapping[str, Any]) -> EngineSettings:
    """`settings` with new values, each named `table.key`."""
    tables = msgspec.to_builtins(settings.for_engine())
    for name, value in values.items():
        table, key = name.split(".")
        tables[table][key] = value
    drop = tables["apmse_drop"]
    for lower, upper in HYSTERESIS:
        drop[upper] = max(drop[upper], drop[lower])
    return checked(tables, EngineSettings)


def candidates(start: EngineSettings, count: int, seed: int) -> list[EngineSettings]:
    """`start`, then a Latin hypercube over the knobs: half over their whole range, half nearby.

    They are drawn before any record is seen, so choosing among them can be cross-validated.
    """
    random, knobs = np.random.default_rng(seed), knobs_in_use(start)
    reach = np.resize([1.0, 0.2], count - 1)
    columns = []
    for knob in knobs:
        now, width = (
            np.clip(knob.value_in(start), knob.lowest, knob.highest),
            knob.highest - knob.lowest,
        )
        low = np.maximum(now - reach * width, knob.lowest)
        high = np.minimum(now + reach * width, knob.highest)
        share = (random.permutation(count - 1) + 0.5) / max(count - 1, 1)
        columns.append(((low + share * (high - low)) / knob.step).round() * knob.step)
    names = [knob.name for knob in knobs]
    rows = (np.round(columns, 6) + 0.0).T.tolist()  # adding 0 turns -0.0 into 0.0
    return [
        start.for_engine(),
        *(turned(start, dict(zip(names, row, strict=True))) for row in rows),
    ]


def config_text(
    settings: EngineSettings, comment: str, stated: Mapping[str, Any] | None = None
) -> str:
    """A config file with every setting that the scores depend on, and the rest of `stated`.

    Other rules are left out while at their defaults, or as a layer it would undo a site's limits.
    """
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    scored = {"measures", "intervals", *(knob.table for knob in KNOBS)}
    defaults, tables = msgspec.to_builtins(EngineSettings()), dict(stated or {})
    for name, table in msgspec.to_builtins(settings.for_engine()).items():
        if name in scored or table != defaults[name]:
            tables[name] = table
    return f"{heading}\n{tomli_w.dumps(tables)}"
