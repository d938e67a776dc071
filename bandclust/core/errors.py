"""The errors that a user can cause, and the logger for all that is short of an error."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Sequence

log = logging.getLogger("bandclust")


class BandclustError(Exception):
    """A failure whose message names the cause and the cure."""


class UsageError(BandclustError, ValueError):
    """Options that are wrong, or that do not go together."""


class InputError(BandclustError):
    """Data that cannot be read or clustered."""


class UnsortedError(InputError):
    """Records out of order in a file that can be read again, this time with sorting."""


class OutputError(BandclustError):
    """A result that cannot be written."""


def require_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise UsageError(f"{option} must be one of {', '.join(choices)}, not {value!r}")


def listing(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


@contextlib.contextmanager
def noting_warnings(noted: list[str], silently: bool = False) -> Iterator[None]:
    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            noted.append(record.getMessage())
        return not silently

    log.addFilter(note)
    try:
        yield
    finally:
        log.removeFilter(note)
