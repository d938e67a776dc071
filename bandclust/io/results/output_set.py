"""Writes a set of files under temporary names, and renames them once all are whole."""

import contextlib
import errno
import fcntl
import hashlib
import io
import os
import re
import signal
import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, cast

from bandclust.core.errors import OutputError, UsageError
from bandclust.io.detect import PathLike

_MAX_TABIX_POSITION = 2**29


def _write_error(path: object, error: OSError) -> OutputError:
    cause = os.strerror(error.errno) if error.errno else "the disk may be full"
    return OutputError(f"cannot write {path}: {cause}. Any earlier result is unchanged.")


@contextlib.contextmanager
def writing(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _write_error(path, error) from None


@contextlib.contextmanager
def _signals_postponed() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = {
        stop: signal.signal(stop, lambda number, _: caught.append(number)) for stop in stops
    }
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        if caught:
            signal.raise_signal(caught[0])


def _hidden(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{ending}")


def _rename_all(renames: Sequence[tuple[Path, Path]]) -> None:
    """All or none: after a failure, those already done are undone, the last one first."""
    for n_done, (source, target) in enumerate(renames):
        try:
            source.replace(target)
        except OSError as error:
            try:
                for before, after in reversed(renames[:n_done]):
                    after.replace(before)
            except OSError:
                pattern = _hidden(target.with_name("NAME"), "earlier")
                raise OutputError(
                    f"cannot rename {source}: {error.strerror}. Nor could the earlier result be "
                    f"put back: its missing files are {pattern}."
                ) from None
            raise


class OutputFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.temporary = _hidden(path, "partial")
        self.digest, self.n_bytes = hashlib.sha256(), 0
        with writing(path):
            self._file: IO[bytes] = self.temporary.open("wb")

    def write(self, chunks: Iterable[bytes]) -> None:
        for chunk in chunks:
            self.digest.update(chunk)
            self.n_bytes += len(chunk)
            try:  # a `with` would cost more than a short write
                self._file.write(chunk)
            except OSError as error:
                raise _write_error(self.path, error) from None

    def use_bgzf(self) -> None:
        import pysam

        pysam.set_verbosity(0)
        self._file.close()
        self._file = cast(IO[bytes], pysam.BGZFile(str(self.temporary.absolute()), "wb", None))

    def close(self) -> None:
        with writing(self.path):
            try:
                self._file.close()
            finally:  # pysam would print a failure to close once more, as a traceback
                with contextlib.redirect_stderr(io.StringIO()):
                    self._file = io.BytesIO()


class OutputSet:
    """The files PREFIX + suffix. On success, those of `owned` that were not written are removed."""

    def __init__(
        self, prefix: PathLike, owned: Sequence[str], inputs: Iterable[PathLike] = ()
    ) -> None:
        text = os.fspath(prefix)
        if os.path.basename(text) in ("", ".", ".."):  # noqa: PTH119 (Path drops a final slash)
            raise UsageError(
                f"-o needs a name as well as a folder, such as {Path(text) / 'blocks'}"
            )
        self.prefix, self.owned, self.inputs = Path(text), owned, [Path(path) for path in inputs]
        self.files: dict[str, OutputFile] = {}
        self._lock_path = self.prefix.with_name(f".{self.prefix.name}.lock")
        self._lock: int | None = None
        self._is_alone = False

    def path(self, suffix: str) -> Path:
        return Path(f"{self.prefix}{suffix}")

    def _owns(self, name: str) -> bool:
        return name.startswith(self.prefix.name) and name[len(self.prefix.name) :] in self.owned

    def __enter__(self) -> "OutputSet":
        with writing(self.prefix):
            for path in filter(Path.exists, map(self.path, self.owned)):
                if not path.is_file():
                    raise OutputError(f"cannot write {path}: it is not a file. Choose another -o.")
                if any(source.exists() and path.samefile(source) for source in self.inputs):
                    raise OutputError(
                        f"{path} is an input, and would be overwritten. Choose another -o."
                    )
            if self.prefix.parent.is_file():
                raise OSError(errno.ENOTDIR, "")
            self.prefix.parent.mkdir(parents=True, exist_ok=True)
            self._is_alone = self._take_lock()
            if self._is_alone:
                self._remove_hidden("partial")
        return self

    def _take_lock(self) -> bool:
        """False on a file system without locks. Checksums then still refuse a mixed tree."""
        while True:
            descriptor = os.open(self._lock_path, os.O_CREAT | os.O_RDWR, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                raise OutputError(
                    f"another run is writing {self.prefix}. Wait, or choose another -o."
                ) from None
            except OSError:
                self._lock = descriptor
                return False
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), self._lock_path.stat()):
                    self._lock = descriptor
                    return True
            os.close(descriptor)  # its holder removed it between our open and our lock

    def _remove_hidden(self, ending: str) -> None:
        """Those of any run: a killed one leaves some. Only the holder of the lock may do this."""
        for path in self.prefix.parent.glob(f".*.{ending}"):
            if self._owns(path.name[1:].rsplit(".", 2)[0]):
                path.unlink(missing_ok=True)

    def open(self, suffix: str, compress: bool = False) -> OutputFile:
        suffix += ".gz" * compress
        assert self._owns(self.path(suffix).name)
        with _signals_postponed():
            file = self.files[suffix] = OutputFile(self.path(suffix))
        if compress:
            file.use_bgzf()
        return file

    def index_bed(self, suffix: str, last_position: int) -> None:
        import pysam

        bed, needs_csi = self.files[suffix], last_position >= _MAX_TABIX_POSITION
        bed.close()
        index = self.open(suffix + (".csi" if needs_csi else ".tbi"))
        index.close()
        with writing(index.path):
            pysam.tabix_index(
                str(bed.temporary.absolute()),
                force=True,
                seq_col=0,
                start_col=1,
                end_col=2,
                zerobased=True,
                meta_char="\1",  # a contig's name may start with #
                csi=needs_csi,
                index=str(index.temporary.absolute()),
            )

    def commit(self) -> list[Path]:
        """Sets the earlier files aside, and deletes them once the new ones are all in place.

        The file opened last is the manifest. It is the first to be set aside and the last to be
        put in place, so that a run killed in between leaves a tree that is refused, not a mix.
        """
        for file in self.files.values():
            file.close()
        with _signals_postponed(), writing(self.prefix):
            paths = map(self.path, dict.fromkeys([*reversed(self.files), *self.owned]))
            is_one_rename = len({*self.files, *self.owned}) == 1  # which is atomic as it is
            earlier = [] if is_one_rename else list(filter(os.path.lexists, paths))
            aside = [(path, _hidden(path, "earlier")) for path in earlier]
            _rename_all([*aside, *((file.temporary, file.path) for file in self.files.values())])
            with contextlib.suppress(OSError):  # the result is whole, and a later run tries again
                for _, hidden in aside:
                    hidden.unlink()
                if self._is_alone:
                    self._remove_hidden("earlier")
        return [file.path for file in self.files.values()]

    def __exit__(self, *_: Any) -> None:
        with _signals_postponed():
            for file in self.files.values():
                with contextlib.suppress(OutputError):
                    file.close()
                with contextlib.suppress(OSError):
                    file.temporary.unlink()
            if self._lock is not None:
                with contextlib.suppress(OSError):
                    self._lock_path.unlink()
                os.close(self._lock)


class OutputFolder(OutputSet):
    """The same for the files of a folder whose names fit a pattern. Other files are left alone."""

    def __init__(
        self, folder: PathLike, pattern: str, manifest: str, inputs: Iterable[PathLike] = ()
    ) -> None:
        super().__init__(Path(folder) / manifest, [], inputs)
        self.folder, self._pattern = Path(folder), re.compile(pattern)

    def path(self, suffix: str) -> Path:
        return self.folder / suffix

    def _owns(self, name: str) -> bool:
        return name == self.prefix.name or bool(self._pattern.fullmatch(name))

    def __enter__(self) -> "OutputSet":
        with writing(self.folder):
            self.owned = sorted(filter(self._owns, (path.name for path in self.folder.glob("*"))))
            was_killed = any(self.folder.glob(f".{self.prefix.name}.*"))
        if self.owned and self.prefix.name not in self.owned and not was_killed:
            raise OutputError(
                f"{self.path(self.owned[0])} would be replaced, but bandclust did not write it. "
                "Choose another -o."
            )
        return super().__enter__()


def write_file(path: PathLike, chunks: Iterable[bytes], inputs: Iterable[PathLike] = ()) -> None:
    with OutputSet(path, [""], inputs) as outputs:
        outputs.open("").write(chunks)
        outputs.commit()
