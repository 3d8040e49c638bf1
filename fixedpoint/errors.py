"""The failures that a user can act on. Each message names a cause and a cure."""


class TapsmithError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_code = 2


class BadInput(TapsmithError, ValueError):
    """A spec, a file or an argument cannot be used as it is."""


class MissingTool(TapsmithError):
    """A simulator, a compiler or an optional package is not installed."""


class UnmetSpec(TapsmithError):
    """The spec is valid, but no design within its limits meets it."""

    exit_code = 1


class CheckFailed(TapsmithError):
    """A tool ran on the core and rejected it."""

    exit_code = 1
