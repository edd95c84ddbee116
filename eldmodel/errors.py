"""The errors and warnings that eldmodel raises on purpose."""


class EldError(Exception):
    """A failure whose message is written for the user."""


class DataError(EldError, ValueError):
    """Bad input. The message names the file, row or unit, and the cause."""


class UnsupportedModelError(EldError):
    """A solver cannot honour a component of the model. The message names a solver that can."""


class DataWarning(UserWarning):
    """Input that was read as given, but looks like a mistake."""
