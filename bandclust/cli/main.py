"""The entry point: gathers the commands, and turns failures into messages and exit codes."""

import contextlib
import gc
import os
import signal
import sys

import click

from bandclust.cli import (
    compare,
    cut,
    diagnose,
    diff,
    export,
    hic,
    info,
    ld,
    matrix,
    panel,
    plan,
    plot,
    report,
    split,
)
from bandclust.cli.console import say
from bandclust.cli.help import Group
from bandclust.cli.options import version_option
from bandclust.core.errors import BandclustError, UsageError

FAILED, BAD_USAGE, INTERRUPTED = 1, 2, 130


class Interrupted(BaseException):
    """Not a KeyboardInterrupt, which click would turn into its own exit code."""


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    cls=Group,
    commands=[
        info.info,
        ld.ld,
        split.split,
        panel.panel,
        hic.hic,
        diff.diff,
        matrix.matrix,
        cut.cut,
        diagnose.diagnose,
        plot.plot,
        report.report,
        compare.compare,
        export.export,
        plan.plan,
    ],
)
@version_option
def bandclust() -> None:
    """Find LD blocks in genotypes, and domains in Hi-C maps.

    Most commands build or use a tree in which only neighbouring loci (variants or bins) merge.
    Cutting the tree gives segments: the blocks or domains. `bandclust COMMAND --help` says more.

    \b
    Example:
      bandclust ld cohort.vcf.gz -o results/blocks
      bandclust cut results/blocks -o results/strong --min-similarity 0.3
    """


def _interrupt(number: int, _: object) -> None:
    raise Interrupted(signal.Signals(number).name)


def _outcome() -> tuple[int, str]:
    try:
        return bandclust.main(prog_name="bandclust", standalone_mode=False) or 0, ""
    except click.ClickException as error:
        error.show()
        return error.exit_code, ""
    except BandclustError as error:
        return BAD_USAGE if isinstance(error, UsageError) else FAILED, str(error)
    except MemoryError:
        return FAILED, "out of memory. Ask for more, narrow --band, or take less with --region."
    except OSError as error:
        return FAILED, str(error)
    except Interrupted as stop:
        return INTERRUPTED, f"interrupted by {stop}"


def run() -> int:
    code, message = _outcome()
    if message:
        say(f"error: {message}")
    return code


def main() -> None:
    # The one path that uses the BLAS raises this to --threads while it runs.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:  # respect nohup
            signal.signal(stop, _interrupt)
    gc.set_threshold(100_000)  # arrays form no cycles, and each search slows the imports
    code = run()
    gc.freeze()  # or Python would search all objects again as it exits
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, AttributeError):  # or Python's own last flush would change the exit code
            with contextlib.suppress(OSError, AttributeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code)
