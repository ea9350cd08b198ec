"""The one error a user can cause, and the one warning."""


class InputError(ValueError):
    """Bad data, settings or arguments. The message names the cause and the fix."""


class UndefinedWarning(UserWarning):
    """A measure has no value for this series. The message says why."""
