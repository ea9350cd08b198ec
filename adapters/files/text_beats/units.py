"""Settles the unit of a run of intervals."""

from adapters.files.settings import FileSettings
from adapters.files.text_beats import shapes
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.units import Unit


def settle_unit(values: Floats, where: str, stated: str, settings: FileSettings) -> Unit:
    """`stated` is the unit that the file gives, if any. The user's goes before it."""
    if settings.unit == "samples" or (settings.unit and not shapes.could_be_heart_rate(values)):
        return settings.unit
    if stated == "1/1024":
        raise InputError(f"{where} is in Bluetooth's 1/1024 s; add --unit samples --rate 1024")
    if stated == "samples":
        if settings.rate_hz is None:
            raise InputError(f"{where} counts samples; add --rate HZ")
        return "samples"
    middle = shapes.typical(values)
    unit = shapes.interval_unit(values, shapes.POSSIBLE if stated in ("s", "ms") else shapes.USUAL)
    if unit and stated in ("s", "ms") and stated != unit:
        raise InputError(
            f"{where} is headed {stated}, but values around {middle:g} would be in {unit}; "
            "say which is right with --unit"
        )
    if unit:
        return unit
    if shapes.could_be_heart_rate(values):
        raise InputError(
            f"{where}: values around {middle:g} look like heart rate in bpm, which cannot stand "
            "in for beat-to-beat intervals; export the RR intervals, or if these are sample "
            "counts, add --unit samples --rate HZ"
        )
    seen = "negative values" if (values < 0).any() else f"values around {middle:g}"
    raise InputError(
        f"{where}: {seen} are not intervals in seconds or ms; for sample counts add "
        "--unit samples --rate HZ, for an ECG --ecg --rate HZ, or else state the --unit"
    )


def unit_in_words(unit: Unit, settings: FileSettings) -> str:
    return {"s": "seconds", "ms": "ms"}.get(unit) or f"samples at {settings.rate_hz:g} Hz"
