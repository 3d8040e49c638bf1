"""The failures that a user can act on. Each message names a cause and a cure."""


class TapsmithError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_code = 2


class BadInput(TapsmithError, ValueError):
    """A spec, a file or an argument cannot be used as it is.

    `key` is the spec key that is to blame, if one is. It starts the message.
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(f"{key}: {message}" if key else message)
        self.key = key


class MissingTool(TapsmithError):
    """A simulator, a compiler or an optional package is not installed."""


class UnmetSpec(TapsmithError):
    """The spec is valid, but no design within its limits meets it."""

    exit_code = 1


class CheckFailed(TapsmithError):
    """A tool ran on the core and rejected it."""

    exit_code = 1
