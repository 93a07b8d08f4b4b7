"""The package's errors and warnings, and the one place that issues warnings."""

import importlib
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class Note(str):
    """A message with a code, so that no behaviour has to depend on its words."""

    code: str

    def __new__(cls, text: str, code: str = "") -> "Note":
        note = super().__new__(cls, text)
        note.code = code
        return note


def code_of(message: str) -> str:
    """Return a message's code; it is empty for plain text."""
    return message.code if isinstance(message, Note) else ""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and a remedy."""

    __module__ = "pchwidget"
    _code = ""

    def __init__(self, message: object = "", code: str = "") -> None:
        super().__init__(message)
        self._code = code


def as_note(error: InputError) -> Note:
    """Return an error's message, with its code."""
    return Note(str(error), error._code)


class Unavailable(InputError, AttributeError):
    """A member that this object cannot have. It is an AttributeError, so that hasattr works."""


class DataWarning(UserWarning):
    """The data were used, but the result may not mean what it seems to."""

    __module__ = "pchwidget"


class ConvergenceWarning(UserWarning):
    """An iteration stopped before it had settled."""

    __module__ = "pchwidget"


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning that points at the caller's own line."""
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] == "pchwidget":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list; ``warnings.catch_warnings`` is not thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Have this thread's long computations call `check` now and then. It stops them by raising."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def checkpoint() -> None:
    """Give the caller of a long computation the chance to stop it."""
    if check := _check.get():
        check()


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with the '{extra}' extra. "
            f'In a clone of pchwidget, run: pip install ".[{extra}]"'
        ) from error
