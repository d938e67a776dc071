"""What the entry points share."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import ParamSpec

from bandclust.core.errors import UsageError, log
from bandclust.core.limits import MAX_THREADS
from bandclust.core.threads import Progress, Work
from bandclust.core.trees.tree import Tree
from bandclust.io.resources import default_threads, memory_limit

_P = ParamSpec("_P")


def make_work(threads: int | None, progress: Progress | None = None) -> Work:
    if threads is not None and threads < 1:
        raise UsageError("--threads must be at least 1")
    work = Work(min(threads or default_threads(), MAX_THREADS), progress, memory_limit())
    log.debug(f"threads: {work.threads}; LD kernel: {work.kernel}")
    return work


def as_list(stream: Callable[_P, Iterator[Tree]], name: str) -> Callable[_P, list[Tree]]:
    """The same function, returning all the trees at once."""

    @functools.wraps(stream)
    def collect(*args: _P.args, **kwargs: _P.kwargs) -> list[Tree]:
        return list(stream(*args, **kwargs))

    collect.__name__ = collect.__qualname__ = name
    collect.__doc__ = f"The trees of `{stream.__name__}` as a list, one a chromosome."
    collect.__annotations__ = {**stream.__annotations__, "return": list[Tree]}
    collect.__signature__ = inspect.signature(stream).replace(return_annotation=list[Tree])  # type: ignore[attr-defined]
    return collect
