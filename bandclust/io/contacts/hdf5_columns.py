"""Columns of an HDF5 file that any number of threads can inflate at once. HDF5 itself uses one."""

import os
from typing import IO, Any

import h5py
import numpy as np
from zlib_ng import zlib_ng

from bandclust.core import _native
from bandclust.core.arrays import Array, Ints

_USUAL_FILTERS = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
_WORTH_AN_INDEX = 1 / 500  # of the column, since listing its chunks takes time too
_LONGEST_CHUNK = 2**24


class Column:
    """Reads through h5py whatever is not stored in the usual way."""

    def __init__(self, dataset: Any, file: IO[bytes] | None) -> None:
        """`file` holds the dataset, at the offsets that HDF5 gives."""
        self.dataset, self.dtype, self.file = dataset, dataset.dtype, file
        layout = dataset.id.get_create_plist()
        filters = [layout.get_filter(i)[0] for i in range(layout.get_nfilters())]
        is_usual = filters == _USUAL_FILTERS and dataset.chunks[0] <= _LONGEST_CHUNK
        can_list = hasattr(dataset.id, "chunk_iter")  # it needs HDF5 1.12.3
        self._chunk_items: int = dataset.chunks[0] if file and is_usual and can_list else 0
        self._places: Ints | None = None

    def expect(self, n_items: int) -> None:
        """Call before reading so many."""
        size, n_stored = self._chunk_items, len(self.dataset)
        if not size or self._places is not None or n_items < _WORTH_AN_INDEX * n_stored:
            return
        chunks: list[Any] = []
        self.dataset.id.chunk_iter(chunks.append)
        starts = [chunk.chunk_offset[0] for chunk in chunks if not chunk.filter_mask]
        if len(starts) == -(-n_stored // size) and starts == list(range(0, n_stored, size)):
            self._places = np.array([(c.byte_offset, c.size) for c in chunks], np.int64)
        else:
            self._chunk_items = 0

    def _packed(self, places: Ints) -> list[memoryview | bytes]:
        """In one read, if the chunks lie about together."""
        assert self.file
        descriptor, (offset, size) = self.file.fileno(), places.T
        if size.max() > 2 * self._chunk_items * self.dtype.itemsize + 1024:
            raise OSError("a chunk has the wrong size")
        start, end = int(offset.min()), int((offset + size).max())
        if end - start > 16 * size.sum():
            return [os.pread(descriptor, n_bytes, at) for at, n_bytes in places.tolist()]
        span = memoryview(os.pread(descriptor, end - start, start))
        return [span[at - start : at - start + n_bytes] for at, n_bytes in places.tolist()]

    def read(self, cells: slice) -> Array:
        if self._places is None:
            values: Array = self.dataset[cells]
            return values
        size, item_size = self._chunk_items, self.dtype.itemsize
        first, last = cells.start // size, -(-cells.stop // size)
        try:
            chunks = [
                zlib_ng.decompress(packed, zlib_ng.MAX_WBITS, size * item_size)
                for packed in self._packed(self._places[first:last])
            ]
            values = np.empty(len(chunks) * size, self.dtype)
            _native.unshuffle(chunks, item_size, size, values.view(np.uint8))
        except (zlib_ng.error, ValueError, OverflowError) as error:
            raise OSError(error) from None
        return values[cells.start - first * size : cells.stop - first * size]
