"""What the entry points share."""

import functools
import inspect
import types
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

from bandclust.core.errors import UsageError, log
from bandclust.core.limits import MAX_THREADS
from bandclust.core.threads import Progress, Work
from bandclust.io.resources import default_threads, memory_limit

_P = ParamSpec("_P")
_T = TypeVar("_T")


def make_work(threads: int | None, progress: Progress | None = None) -> Work:
    if threads is not None and threads < 1:
        raise UsageError("--threads must be at least 1")
    work = Work(min(threads or default_threads(), MAX_THREADS), progress, memory_limit())
    log.debug(f"threads: {work.threads}; LD kernel: {work.kernel}")
    return work


def as_list(
    stream: Callable[_P, Iterator[_T]], name: str, item: type[_T]
) -> Callable[_P, list[_T]]:
    """The same function, returning all the chromosomes at once."""
    returned = types.GenericAlias(list, item)

    @functools.wraps(stream)
    def collect(*args: _P.args, **kwargs: _P.kwargs) -> list[_T]:
        return list(stream(*args, **kwargs))

    collect.__name__ = collect.__qualname__ = name
    collect.__doc__ = (
        f"The {item.__name__.lower()}s of `{stream.__name__}` as a list, one a chromosome."
    )
    collect.__annotations__ = {**stream.__annotations__, "return": returned}
    collect.__signature__ = inspect.signature(stream).replace(return_annotation=returned)  # type: ignore[attr-defined]
    return collect
