"""Heart-rhythm complexity, live and offline. Research software, not a medical device.

This is the only public import. Its names load on first use, so that `rrwatch --help` does not
wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rrwatch.shadowing import refuse_shadowed_packages

if TYPE_CHECKING:
    from monitor.alerts.rule import Heartbeat, Rule
    from monitor.errors import InputError, UndefinedWarning
    from rrwatch.accuracy.evaluation import evaluate
    from rrwatch.engine import Engine, find_beats
    from rrwatch.measures import *  # noqa: F403
    from rrwatch.monitoring import Monitor
    from rrwatch.records import read
    from rrwatch.summarizing import summarize, summary_table

__all__ = [
    "Engine",
    "EntropySurface",
    "Heartbeat",
    "InputError",
    "Monitor",
    "Rule",
    "UndefinedWarning",
    "amie",
    "amse",
    "analytical_mse",
    "apmse",
    "beta",
    "brownian_noise",
    "cmse",
    "entropy_surface",
    "evaluate",
    "find_beats",
    "fit_error",
    "fractional_gaussian_noise",
    "hrv",
    "hurst",
    "incren",
    "mie",
    "mncse",
    "mse",
    "ncse",
    "pmse",
    "power_law_noise",
    "pse",
    "rcmde",
    "rcmpe",
    "rcmse",
    "read",
    "refined_mse",
    "sampen",
    "shuffled",
    "smallest_scale",
    "summarize",
    "summary_table",
    "white_noise",
]

_MODULES = (
    "monitor.errors",
    "monitor.alerts.rule",
    "rrwatch.measures",
    "rrwatch.engine",
    "rrwatch.records",
    "rrwatch.accuracy.evaluation",
    "rrwatch.summarizing",
    "rrwatch.monitoring",
)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("rrwatch")
    if name in __all__:
        refuse_shadowed_packages()
        for module in map(import_module, _MODULES):
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'rrwatch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
