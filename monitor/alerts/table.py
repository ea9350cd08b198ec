"""The built-in rules. A new one is one file, and one line here."""

from monitor.alerts.af import AfRule
from monitor.alerts.arrest import ArrestRule
from monitor.alerts.pause import PauseRule
from monitor.alerts.rate import BradycardiaRule, TachycardiaRule
from monitor.alerts.rule import KernelRule
from monitor.alerts.ventricular import VentricularRule

RULES: tuple[type[KernelRule], ...] = (
    AfRule,
    ArrestRule,
    VentricularRule,
    BradycardiaRule,
    TachycardiaRule,
    PauseRule,
)
