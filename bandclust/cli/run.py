"""The end that `ld`, `hic` and `matrix` share."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from bandclust.cli.console import ProgressDisplay, show_summary

if TYPE_CHECKING:
    from bandclust.api.public import Cut, Outputs, Tree
    from bandclust.core.threads import Work
    from bandclust.io.detect import PathLike


def build_and_write(
    build: Callable[["Work"], Iterable["Tree"]],
    inputs: Iterable["PathLike"],
    output: str,
    cut: "Cut",
    outputs: "Outputs",
    threads: int | None,
    allow_empty: bool = False,
) -> None:
    from bandclust.api.results import write_results
    from bandclust.api.run import make_work

    def trees() -> Iterator["Tree"]:  # nothing is read until the output folder has proved writable
        yield from build(make_work(threads, ProgressDisplay()))

    summary = write_results(
        trees(), output, cut, outputs, inputs=inputs, allow_empty=allow_empty, threads=threads
    )
    show_summary(summary, f"{output}.segments.*")
