"""What a prefix remembers of its run: the cut that was made, of which trees, and any warnings."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bandclust.core.errors import InputError, UsageError
from bandclust.core.trees.cut import Cut
from bandclust.io.detect import PathLike, local_path
from bandclust.io.results.output_set import OutputSet
from bandclust.io.results.tree_files import TREE
from bandclust.io.text.lines import reading

CUT_RECORD, WARNINGS = ".cut.json", ".input-warnings.txt"
_VERSION = 1
_ENDINGS = (CUT_RECORD, ".segments.bed", ".segments.tsv", ".segments.bed.gz", ".segments.tsv.gz")


@dataclass(frozen=True)
class CutRecord:
    cut: Cut
    trees: list[Path]


def _checksum_of(prefix: Path) -> Any:
    with reading(path := Path(f"{prefix}{TREE.manifest}")):
        return json.loads(path.read_bytes())["sha256"]


def write_cut_record(files: OutputSet, cut: Cut, trees: Sequence[Path]) -> None:
    """`trees` is empty if they have the same prefix. Relative paths let a folder be moved."""
    rules = {rule.replace("-", "_"): values for rule, values in cut.rules().items()}
    limits = {name: getattr(cut, name) for name in ("k_max", "max_size", "max_gap")}
    options = {"method": cut.method, **rules, "heights": cut.heights, **limits, "tile": cut.tile}
    folder = files.prefix.parent.resolve()
    record = {
        "format": "bandclust cut",
        "format_version": _VERSION,
        "cut": {name: value for name, value in options.items() if value is not None},
        "trees": [
            {
                "prefix": os.path.relpath(tree.parent.resolve() / tree.name, folder),
                "sha256": _checksum_of(tree),
            }
            for tree in trees
        ],
    }
    files.open(CUT_RECORD).write([json.dumps(record, indent=1, default=int).encode(), b"\n"])


def run_prefix(name: PathLike) -> Path:
    """From a prefix, or the path of one of its files."""
    text = str(local_path(name))
    if not Path(f"{text}{CUT_RECORD}").exists():
        text = next((text.removesuffix(end) for end in _ENDINGS if text.endswith(end)), text)
    return TREE.prefix_of(text)


def read_cut_record(prefix: Path) -> CutRecord | None:
    """None for a run of a release that kept no record."""
    if not (path := Path(f"{prefix}{CUT_RECORD}")).exists():
        return None
    try:
        with reading(path):
            record = json.loads(path.read_bytes())
        if record["format_version"] > _VERSION:
            raise InputError(f"{path} is of a newer format. Upgrade bandclust.")
        cut, trees = Cut(**record["cut"]), []
        for entry in record["trees"]:
            tree = Path(os.path.normpath(prefix.parent.resolve() / entry["prefix"]))
            if not Path(f"{tree}{TREE.manifest}").exists() or _checksum_of(tree) != entry["sha256"]:
                raise InputError(
                    f"{prefix} is a cut of the tree {tree}, which has since been moved or built "
                    "again. Cut it again, or name the tree and the options of the cut."
                )
            trees.append(tree)
    except (ValueError, KeyError, TypeError, UsageError):
        raise InputError(f"{path} is cut short or edited. Make the cut again.") from None
    return CutRecord(cut, trees or [prefix])


def write_warnings(files: OutputSet, warnings: Sequence[str]) -> None:
    if warnings:
        lines = (f"{' '.join(text.splitlines())}\n" for text in dict.fromkeys(warnings))
        files.open(WARNINGS).write(line.encode(errors="surrogateescape") for line in lines)


def read_warnings(prefixes: Sequence[Path]) -> list[str]:
    paths = filter(Path.exists, (Path(f"{prefix}{WARNINGS}") for prefix in prefixes))
    return list(
        dict.fromkeys(
            line for path in paths for line in path.read_text("utf-8", "replace").splitlines()
        )
    )
