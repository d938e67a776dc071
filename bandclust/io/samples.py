"""Lists of samples to keep."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bandclust.core.arrays import Ints
from bandclust.core.errors import InputError, listing, log
from bandclust.io.text import Dialect, read_lines

_HEADER_WORDS = {"fid", "iid", "id", "ids", "sample", "samples", "name", "names", "individual"}
_HEADER_WORDS |= {f"{word}{end}" for word in _HEADER_WORDS for end in ("id", "name")}


@dataclass(frozen=True)
class Samples:
    """A file's samples. PLINK files also give each a family."""

    names: list[str]
    families: list[str] | None = None

    def find(self, wanted: Path | Sequence[str], source: Path) -> Ints:
        """Indices in the file's order, from names or from a file that lists them."""
        index: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for i, name in enumerate(self.names):
            index[name,].append(i)
            if self.families:
                index[self.families[i], name].append(i)
        entries = (
            self._read(wanted, index)
            if isinstance(wanted, Path)
            else [self._key(n) for n in wanted]
        )
        if unknown := [" ".join(entry) for entry in entries if entry not in index]:
            raise InputError(
                f"{len(unknown):,} of the listed samples are not in {source}: "
                f"{listing(unknown, 20)}. "
                f"Its samples are named like: {listing(self.names, 3)}."
            )
        if repeated := [" ".join(entry) for entry in entries if len(index[entry]) > 1]:
            raise InputError(
                f"several samples of {source} are named {listing(repeated)}. "
                "List each as family and individual, in two columns."
            )
        if not entries:
            raise InputError("the list of samples is empty.")
        return np.unique([index[entry][0] for entry in entries])

    def describe(self, indices: Ints) -> list[str]:
        """Names that `find` takes back: with the family and a tab only where that is needed."""
        if self.families and len(set(self.names)) < len(self.names):
            return [f"{self.families[i]}\t{self.names[i]}" for i in indices]
        return [self.names[i] for i in indices]

    @staticmethod
    def _key(name: str) -> tuple[str, ...]:
        return tuple(name.split("\t"))

    def _read(self, path: Path, index: dict[tuple[str, ...], list[int]]) -> list[tuple[str, ...]]:
        lines = [line for _, line in read_lines(path)]
        dialect = Dialect.of(lines[:20])
        entries: list[tuple[str, ...]] = []
        for line in lines:
            cells = dialect.split(line) or [line]
            if len(lines) == 1 and len(cells) > 2 and all((cell,) in index for cell in cells):
                return [(cell,) for cell in cells]
            readings: list[tuple[str, ...]] = [(line.strip(),), tuple(cells[:2])]
            if len(cells) > 1 and not self.families:  # a PLINK keep file, used on a VCF
                readings += [(cells[1],), ("_".join(cells[:2]),)]
            readings += [(cells[0],)] if len(cells) < 2 or (cells[1],) not in index else []
            entry = next((reading for reading in readings if reading in index), None)
            if entry or not (line.startswith("#") or (not entries and self._is_heading(cells))):
                entries.append(entry or tuple(cells[:2]))
            else:
                log.info(f"{path}: skipped the heading {line.strip()!r}")
        return entries

    def _is_heading(self, cells: list[str]) -> bool:
        """A misspelt first sample must not pass for one, so only known words and prose do."""
        words = ["".join(filter(str.isalpha, cell.lower())) for cell in cells]
        is_label = words[0] in _HEADER_WORDS and not any(map(str.isdigit, cells[0]))
        prose = [word for word in " ".join(cells).split() if word.strip(":,").isalpha()]
        return is_label or (len(prose) >= 2 and len(" ".join(cells).split()) >= 3)
