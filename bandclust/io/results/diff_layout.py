"""The names of the files of `diff`, which a run of any other kind must know to clear away."""

from pathlib import Path

from bandclust.io.detect import PathLike
from bandclust.io.results.stored_tables import Layout

SUMS = ("observed_within", "observed_across", "expected_within", "expected_across")
_SUM_COLUMNS = {"chrom": "-", "start": "i", "end": "i", "map": "-"} | dict.fromkeys(SUMS, "f")
DIFF = Layout("diff", 1, {"sums": _SUM_COLUMNS}, "`diff`")
CHANGES_FIGURE = ".changes.png"
DIFF_SUFFIXES = [*DIFF.suffixes, ".boundaries.tsv", ".changed.bed", ".maps.tsv", CHANGES_FIGURE]


def is_diff(name: PathLike) -> bool:
    return Path(f"{DIFF.prefix_of(name)}{DIFF.manifest}").exists()
