"""A list that may be too long for memory."""

import pickle
import tempfile
from array import array
from collections.abc import Iterator
from typing import Generic, TypeVar

from rolf_ros.errors import InputError

T = TypeVar('T')
_IN_MEMORY = 16 << 20  # bytes


class Spool(Generic[T]):
    """Its items go to a temporary file that has no name, and that nothing else can read or write."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (it lives until `close`)
        self._offsets = array('q', [0])

    def append(self, item: T, /) -> None:
        try:
            self._file.seek(self._offsets[-1])
            self._offsets.append(self._offsets[-1] + self._file.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL)))
            self._file.flush()
        except OSError as error:
            raise InputError(
                f'smoothing needs a temporary file, and cannot write it in {tempfile.gettempdir()}: {error.strerror}. '
                'Set TMPDIR to a folder with more room.'
            ) from error

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(len(self)))

    def close(self) -> None:
        self._file.close()

    def __getitem__(self, number: int, /) -> T:
        start, end = self._offsets[number : number + 2]
        self._file.seek(start)
        item: T = pickle.loads(self._file.read(end - start))
        return item
