"""Every measure by name. The Python API, `rrwatch analyze` and live trends all select from here.

A new measure is a function `(series, **parameters) -> Measurement` and one line of `MEASURES`; a
parameter with a new name also gets its rule in `parameters`.
Functions are named, not imported, so that the table can be listed without loading numba.
"""

import difflib
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from typing import TYPE_CHECKING

from monitor.errors import InputError
from monitor.measures.parameters import (
    DEFAULT_R,
    PMSE_DEGREE,
    Parameter,
    check_analytical,
    check_hurst,
    check_parameters,
)
from monitor.measures.result import Measurement

if TYPE_CHECKING:
    from monitor.measures.series import Series

__all__ = [
    "HRV_INDICES",
    "MEASURES",
    "SERIES_UNIT",
    "Measure",
    "Measurement",
    "expanded",
    "find_measure",
]

SERIES_UNIT = "the series' unit"


@dataclass(frozen=True, eq=False)
class Measure:
    title: str
    unit: str
    """Empty for a pure number."""
    function: str
    """`module.function`, within this package."""
    parameters: Mapping[str, Parameter]
    """Names and defaults. A default of None stands for a real number that may be left out."""
    is_curve: bool = False
    """One value for each scale, rather than one in all."""
    own_check: Callable[..., None] | None = None
    """Limits on the parameters that this measure alone has."""
    arguments: tuple[str, ...] = ()
    """What `function` takes before the series, where it serves several measures."""

    def checked(self, **given: object) -> dict[str, Parameter]:
        """All the parameters, with defaults for those not given, or an `InputError`."""
        for name in given:
            if name not in self.parameters:
                known = ", ".join(self.parameters)
                raise InputError(f"{self.title} has no parameter {name!r}; it takes {known}")
        parameters = check_parameters({**self.parameters, **given})
        if self.own_check:
            self.own_check(**parameters)
        return parameters

    def compute(self, series: "Series", **given: object) -> Measurement:
        """The measure of `series`. It never warns: the result says why a value is undefined."""
        if not all(isinstance(value, Hashable) for value in given.values()):
            self.checked(**given)  # which says what is wrong with it
        return _prepared(self, **given)(series)


@lru_cache(256, typed=True)
def _prepared(measure: Measure, **given: object) -> Callable[["Series"], Measurement]:
    """Remembered, because checking the parameters takes as long as measuring a short series."""
    module, name = measure.function.split(".")
    function = getattr(import_module(f"{__package__}.{module}"), name)
    return partial(function, *measure.arguments, **measure.checked(**given))


_curve = partial(Measure, is_curve=True)
_Defaults = dict[str, Parameter]

_SCALES: _Defaults = {"scales": 20}
_SAMPEN: _Defaults = {"m": 2, "r": DEFAULT_R, "tolerance": None}
_MSE = _SCALES | _SAMPEN
_REFINED: _Defaults = _SCALES | {"m": 2, "r": DEFAULT_R}
_PMSE: _Defaults = _MSE | {"degree": PMSE_DEGREE, "base": "mse"}
_PSE: _Defaults = _PMSE | {"beta": None}
_ANALYTICAL: _Defaults = _REFINED | {"beta": None}
_INCREN: _Defaults = {"m": 2, "R": 2, "words": "apart"}
_RCMDE: _Defaults = _SCALES | {"m": 2, "classes": 6, "mapping": "fixed"}
_RCMPE: _Defaults = _SCALES | {"m": 5, "delay": 1}
_NCSE: _Defaults = {"word_length": 3, "levels": 2}
_K2: _Defaults = _MSE | {"increments": False}
_SMALLEST: _Defaults = {"m": 2, "pairs": 100, "increments": False, "relative": False}
_FIT: _Defaults = {"m": 2, "r_min": 0.1, "r_max": 1.0, "points": 16, "increments": False}

MEASURES: dict[str, Measure] = {
    "sampen": Measure("SampEn", "nats", "sample_entropy.sampen", _SAMPEN),
    "mse": _curve("MSE", "nats", "sample_entropy.mse", _MSE),
    "amse": Measure("aMSE", "nats", "sample_entropy.amse", _MSE),
    "refined_mse": _curve("Refined MSE", "nats", "sample_entropy.refined_mse", _REFINED),
    "cmse": _curve("CMSE", "nats", "composite.cmse", _MSE),
    "rcmse": _curve("RCMSE", "nats", "composite.rcmse", _MSE),
    "beta": _curve("Beta", "", "power_law.local_beta", _PMSE),
    "pse": Measure("pSE", "nats", "power_law.pse", _PSE),
    "pmse": _curve("pMSE", "nats", "power_law.pmse", _PMSE),
    "apmse": Measure("apMSE", "nats", "power_law.apmse", _PMSE),
    "analytical_mse": _curve(
        "Analytical MSE",
        "nats",
        "power_law.analytical_mse",
        _ANALYTICAL,
        own_check=check_analytical,
    ),
    "incren": Measure("IncrEn", "bits", "increment_entropy.incren", _INCREN),
    "mie": _curve("MIE", "bits", "increment_entropy.mie", _SCALES | _INCREN),
    "amie": Measure("aMIE", "bits", "increment_entropy.amie", _SCALES | _INCREN),
    "rcmde": _curve("RCMDE", "nats", "dispersion_entropy.rcmde", _RCMDE),
    "rcmpe": _curve("RCMPE", "nats", "permutation_entropy.rcmpe", _RCMPE),
    "ncse": Measure("NCSE", "", "symbolic_entropy.ncse", _NCSE),
    "mncse": _curve("MNCSE", "", "symbolic_entropy.mncse", _SCALES | _NCSE),
    # One row of the surface, the curve at one tolerance, so that every curve runs over scales.
    "entropy_surface": _curve("K2", "nats", "scaling.k2", _K2),
    "hurst": Measure("Hurst exponent", "", "scaling.hurst", _K2, own_check=check_hurst),
    "smallest_scale": Measure("Smallest scale", SERIES_UNIT, "scaling.smallest_scale", _SMALLEST),
    "fit_error": Measure("Fit error", "nats", "scaling.fit_error", _FIT),
}

HRV_INDICES: dict[str, Measure] = {
    name: Measure(title, unit, "hrv.index", {"correct": True, "keep_af": False}, arguments=(name,))
    for name, title, unit in (
        ("mean_hr_bpm", "Mean rate", "bpm"),
        ("sdnn_ms", "SDNN", "ms"),
        ("rmssd_ms", "RMSSD", "ms"),
        ("pnn50", "pNN50", "%"),
        ("sd1_ms", "SD1", "ms"),
        ("sd2_ms", "SD2", "ms"),
        ("lf_ms2", "LF power", "ms²"),
        ("hf_ms2", "HF power", "ms²"),
        ("lf_hf", "LF/HF", ""),
        ("dfa_alpha1", "DFA alpha 1", ""),
        ("sdann_ms", "SDANN", "ms"),
        ("vlf_ms2", "VLF power", "ms²"),
        ("triangular_index", "Triangular index", ""),
    )
}
# An index answers to its name without the unit, too.
_BY_NAME = {re.sub("_(bpm|ms2?)$", "", name): index for name, index in HRV_INDICES.items()}
_BY_NAME |= HRV_INDICES | MEASURES


def find_measure(name: str) -> Measure:
    key = name.strip().lower()
    if key not in _BY_NAME:
        close = difflib.get_close_matches(key, _BY_NAME, 1)
        advice = f"did you mean {close[0]}?" if close else "see rrwatch analyze --list-measures"
        raise InputError(f"there is no measure {name!r}; {advice}")
    return _BY_NAME[key]


def expanded(labels: Iterable[str]) -> list[str]:
    """Labels such as `rcmpe:m=3`, each once, with all the indices in place of `hrv`."""
    found = []
    for label in labels:
        name, colon, parameters = label.partition(":")
        names = HRV_INDICES if name.strip().lower() == "hrv" else [name]
        found += [each + colon + parameters for each in names]
    return list(dict.fromkeys(found))
