import dataclasses
import itertools
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bandclust.cli import diff, hic, ld, options, split
from bandclust.cli.console import emit_json
from bandclust.cli.help import Command
from bandclust.core.errors import InputError, UsageError

if TYPE_CHECKING:
    from bandclust.api.info import InputInfo

_COMMANDS = {"ld": ld.ld, "split": split.split, "hic": hic.hic, "diff": diff.diff}
_SET_BY_PIPELINE = {"output", "threads", "regions", "allow_empty"}


def _field_names(kind: Any) -> set[str]:
    return {field.name for field in dataclasses.fields(kind)}


def _build(kind: Any, values: dict[str, Any], **more: object) -> Any:
    return kind(**{name: values[name] for name in _field_names(kind) & values.keys()} | more)


class _CommandLine:
    """That of a direct run: its values, and its words by option."""

    def __init__(self, name: str, words: Sequence[str]) -> None:
        self.name, self.command = name, _COMMANDS[name]
        context = self.command.make_context(f"bandclust {name}", ["-o", "", *words])
        self.values = context.params
        if self.values["output"]:
            raise UsageError("drop -o: a pipeline names the output of each job itself")
        if name == "diff":
            words = diff.repeat_list_options(list(words))
            if (
                not (self.values["a"] and self.values["b"])
                or self.values["gather"]
                or self.values["plot"]
            ):
                raise UsageError(
                    "give -a and -b, and no --gather or --plot. `plot` draws the result."
                )
        self._typed = self.command.make_parser(context).parse_args(list(words))[0]
        listed = (self.values.get(key, ()) for key in ("a", "b", "sources"))
        self.sources = [self.values["source"]] if name == "hic" else [*itertools.chain(*listed)]

    def words(self, names: Collection[str]) -> list[str]:
        words: list[str] = []
        for option in self.command.params:
            if (
                isinstance(option, click.Option)
                and option.name in self._typed
                and option.name in names
            ):
                flag, typed = option.opts[-1], self._typed[option.name]
                for value in typed if isinstance(typed, list) else [typed]:
                    words += [flag] if option.is_flag else [flag, value]
        return words

    def describe(self, threads: int | None) -> "InputInfo":
        """Building the settings also refuses those that no job would take."""
        from bandclust.api.info import describe_contacts, describe_genotypes, describe_replicates
        from bandclust.api.run import make_work
        from bandclust.core.build import Bootstrap
        from bandclust.core.contacts.differences import Testing
        from bandclust.core.contacts.settings import DiffSettings, HicSettings
        from bandclust.core.genotypes.block_limits import BlockLimits
        from bandclust.core.genotypes.settings import LdSettings, SplitSettings
        from bandclust.core.trees.cut import Cut

        values, work, resamples = (
            self.values,
            make_work(threads),
            bool(self.values.get("replicates")),
        )
        if self.name == "diff":
            settings, _ = _build(DiffSettings, values), _build(Testing, values)
            return describe_replicates(self.sources, settings, work)
        if self.name == "split":
            settings = _build(SplitSettings, values, limits=_build(BlockLimits, values))
        else:
            kind = HicSettings if self.name == "hic" else LdSettings
            settings = _build(
                kind, values, cut=_build(Cut, values), bootstrap=_build(Bootstrap, values)
            )
        if self.name == "hic":
            return describe_contacts(self.sources[0], settings, resamples, work)
        return describe_genotypes(self.sources, settings, resamples, work)


def _plan(line: _CommandLine, n_jobs: int, threads: int | None) -> dict[str, object]:
    from bandclust.api.jobs import gathering_megabytes, group_chromosomes
    from bandclust.core.trees.cut import Cut
    from bandclust.io.results.segment_files import Outputs

    found, values = line.describe(threads), line.values
    regions = values["regions"]
    regions.resolve(", ".join(line.sources), [one.chrom for one in found.chromosomes])
    if not found.chromosomes:
        raise InputError(f"nothing to cluster: {line.sources[0]} has no loci.")
    of_files, of_cut = _field_names(Outputs), set() if line.name == "split" else _field_names(Cut)
    is_diff = line.name == "diff"
    if is_diff:
        of_files, of_cut = {"fdr", "remove_global"}, set()
    # Otherwise a job does not need the cut, and a new one rebuilds no tree.
    cut_shapes_tree = values.get("replicates") or (values["band"] and values["band"].auto)
    of_jobs = values.keys() - _SET_BY_PIPELINE - of_files - (set() if cut_shapes_tree else of_cut)
    jobs = [
        {
            "arguments": [
                line.name,
                *(
                    line.sources[number]
                    for number in dict.fromkeys(one.file for one in group)
                    if not is_diff
                ),
                *(f"--region={text}" for one in group for text in regions.texts_of(one.chrom)),
                *line.words(of_jobs),
                "--allow-empty",
            ],
            "memory_mb": max(one.memory_mb for one in group),
        }
        for group in group_chromosomes(found.chromosomes, n_jobs)
    ]
    gather = {
        "arguments": [
            "diff" if is_diff else "cut",
            *line.words({*of_cut, *of_files, "allow_empty"}),
            "--gather",
        ],
        "memory_mb": gathering_megabytes(found.chromosomes),
    }
    return {**vars(found), "command": line.name, "jobs": jobs, "gather": gather}


@click.command(
    cls=Command, context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False}
)
@click.argument(
    "words",
    metavar="[ld|split|hic|diff] INPUT... [OPTIONS OF THAT COMMAND]",
    nargs=-1,
    required=True,
    type=click.UNPROCESSED,
)
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(min=1),
    default=30,
    show_default=True,
    help="With more chromosomes than this, small ones share a job.",
)
@options.common_options
def plan(words: tuple[str, ...], jobs: int, threads: int | None) -> None:
    """Divide a run into jobs for a cluster or a pipeline.

    Give the words of the direct run, without -o. The jobs, and then the gathering step, write the
    same bytes as that run would.

    \b
    Example:
      bandclust plan --threads 4 ld chr*.vcf.gz --maf 0.05 --min-similarity 0.3

    Writes JSON to standard output: what `info` says, and the arguments and memory of each step.
    Add -o PART to each job's, and the parts in order and -o PREFIX to the last step's.
    """
    from bandclust.api.info import command_for
    from bandclust.io.detect import is_stream

    name, *rest = words if words[0] in _COMMANDS else (command_for(words[0]), *words)
    line = _CommandLine(name, rest)
    if any(is_stream(Path(source)) for source in line.sources):
        raise UsageError("several jobs cannot read one pipe. Save it to a file.")
    emit_json(_plan(line, jobs, threads))
