"""The end that `ld`, `hic` and `matrix` share."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from bandclust.cli.console import ProgressDisplay, show_summary

if TYPE_CHECKING:
    from bandclust.api import Outputs, Tree


def build_and_write(
    build: Callable[..., Iterable["Tree"]],
    source: str,
    output: str,
    outputs: "Outputs",
    allow_empty: bool = False,
    **options: Any,
) -> None:
    from bandclust import api

    def trees() -> Iterator["Tree"]:  # nothing is read until the output folder has proved writable
        yield from build(source, progress=ProgressDisplay(), **options)

    others = [options[name] for name in ("samples", "bins") if options.get(name)]
    summary = api.write_results(
        trees(),
        output,
        options["cut"],
        outputs,
        inputs=[source, *others],
        allow_empty=allow_empty,
        threads=options["threads"],
    )
    show_summary(summary, output)
