"""What the entry points share."""

import functools
import inspect
import types
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

from bandclust.core.errors import UnsortedError, UsageError, log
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


def sorting_if_needed(run: Callable[[bool], _T], sort: bool) -> _T:
    """Nearly every VCF is sorted, so it is streamed, and read again only if it proves not to be."""
    if not sort:
        try:
            return run(False)
        except UnsortedError as error:
            log.info(f"{str(error).partition('. Give --sort')[0]}. Reading it again, to sort it.")
    return run(True)


def as_list(
    stream: Callable[_P, Iterator[_T]], name: str, item: type[_T]
) -> Callable[_P, list[_T]]:
    """The same function, returning all the chromosomes at once."""
    returned = types.GenericAlias(list, item)

    @functools.wraps(stream)
    def collect(*args: _P.args, **kwargs: _P.kwargs) -> list[_T]:
        def run(sort: bool) -> list[_T]:
            if sort:
                kwargs["sort"] = True
            return list(stream(*args, **kwargs))

        return sorting_if_needed(run, bool(kwargs.get("sort")))

    collect.__name__ = collect.__qualname__ = name
    collect.__doc__ = (
        f"The {item.__name__.lower()}s of `{stream.__name__}` as a list, one a chromosome."
    )
    collect.__annotations__ = {**stream.__annotations__, "return": returned}
    collect.__signature__ = inspect.signature(stream).replace(return_annotation=returned)  # type: ignore[attr-defined]
    return collect
