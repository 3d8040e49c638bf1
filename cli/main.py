"""The `tapsmith` command. It imports next to nothing until it is ready for Ctrl-C."""

import codecs
import io
import json
import os
import signal
import sys
import threading
from typing import NoReturn

_INTERRUPTED = 128 + signal.SIGINT
#: Any other sign is escaped as JSON does it.
_ASCII = {"−": "-", "–": "-", "×": "x", "±": "+/-", "·": "*", "≤": "<=", "≥": ">=", "≈": "~"}


def main(arguments: list[str] | None = None) -> None:
    """Exit 0: done. 1: a check failed, or the spec cannot be met. 2: bad input, or no tool."""
    # The matrices here are small: threads only slow them, and change their rounding.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _tolerate_narrow_encodings()
    interrupted = False

    def interrupt(*_: object) -> NoReturn:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    is_main_thread = threading.current_thread() is threading.main_thread()
    watches = is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if watches:
            signal.signal(signal.SIGINT, interrupt)
        _run(arguments)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if interrupted:  # A library that is interrupted while it loads raises what it likes.
            sys.exit(_INTERRUPTED)
        if os.environ.get("TAPSMITH_DEBUG"):
            raise
        _fail(
            f"Tapsmith has a bug here ({type(error).__name__}: {error}). Please report it with "
            "your spec, and with what it prints when TAPSMITH_DEBUG=1 is set."
        )
    finally:
        if watches:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _tolerate_narrow_encodings() -> None:
    """A console or a pipe in a code page gets ASCII for the signs that it lacks."""

    def in_ascii(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        signs = error.object[error.start : error.end]
        return "".join(_ASCII.get(sign) or json.dumps(sign)[1:-1] for sign in signs), error.end

    codecs.register_error("tapsmith", in_ascii)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="tapsmith")


def _run(arguments: list[str] | None) -> None:
    from .. import TapsmithError
    from .app import app

    try:
        app(arguments, prog_name="tapsmith")
    except TapsmithError as error:
        _fail(str(error), error.exit_code)
    except OSError as error:
        _fail(f"{error.filename or 'A file'}: {error.strerror or error}.")
    except MemoryError:
        _fail("Out of memory. Free some, raise `ulimit -v`, or make the core smaller.")


def _fail(message: str, code: int = 2) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(code)
