"""The errors a user can cause, and the one warning."""

import traceback
from pathlib import Path

from monitor.paths import as_unicode

LONGEST_FAULT = 200
_OUR_FOLDERS = [
    str(Path(__file__).parents[1] / name / "_")[:-1] for name in ("monitor", "adapters", "rrwatch")
]


class InputError(ValueError):
    """Bad data, settings or arguments. The message names the cause and the fix."""


class RefusedError(InputError):
    """Input that is not taken. `reason` is the short fixed name that it is counted under."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.reason, str(self))


class UndefinedWarning(UserWarning):
    """A measure has no value for this series. The message says why."""


class StoreLossError(OSError):
    """A monitor has stopped with data that its store would not take."""


def fault_in_words(error: Exception) -> str:
    """An error in a user's own code, with the line that raised it."""
    if isinstance(error, InputError):
        return as_unicode(str(error))
    # The first frame that is not ours is the user's, however deep in a library the error arose.
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [each for each in frames if not each.filename.startswith((*_OUR_FOLDERS, "<frozen"))]
    place = "".join(f" ({Path(each.filename).name}, line {each.lineno})" for each in theirs[:1])
    return as_unicode(f"{type(error).__name__}: {str(error)[:LONGEST_FAULT]}{place}")
