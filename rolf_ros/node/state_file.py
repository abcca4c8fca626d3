"""The state file on disk: one node's alone, read once, and replaced whole by a thread of its own.

Each write is flushed and renamed into place. Missing folders are made, `~` is expanded, and a relative path counts from
the working directory. A file that is corrupt, of a newer format, or for other frames or another motion model is renamed
to FILE.unused-N. On a full or read-only disk, the last good file stays, and the node goes on trying.
"""

import fcntl
import itertools
import os
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from threading import Condition, Thread
from typing import BinaryIO

from rolf_ros.core.priors import SAME_RUN
from rolf_ros.fusion.runtime.memory import Memory
from rolf_ros.node.state_format import Contents, Unusable, Writing, from_text, to_text
from rolf_ros.schema import Settings

LARGEST = 1 << 24  # bytes
LOCK_WAIT = 1.0  # s, for a predecessor that is still on its way out
LAST_WRITE_WAIT = 3.0  # s; a disk that hangs must not keep the node from ending
UNKNOWN_AGE = 86_400.0  # s, of a file that was written in what is now the future

Trouble = tuple[str | None, str]  # for `Pipeline.report_storage`


def place_of(settings: Settings) -> Path:
    return Path(os.path.realpath(os.path.expanduser(settings.state_file)))  # noqa: PTH111 (`Path` raises for ~nobody)


class StateFile:
    """Nothing here raises an error for a bad file or disk: see `troubles`.

    FILE.lock is locked for as long as the node lives, and holds the names of the nodes that have wanted it.
    """

    def __init__(self, settings: Settings, node: str) -> None:
        self.path, self._settings, self._node = place_of(settings), settings, node
        self.troubles: deque[Trouble] = deque(maxlen=100)  # for the caller to take
        self.contents: Contents | None = None
        self._boot = _boot()
        self._lock: BinaryIO | None = None
        self._may_write, self._was_read, self._failed, self._has_rival = True, False, False, False
        self._changed = Condition()
        self._next: Memory | None = None
        self._closing = False
        try:
            self._claim()
        except OSError as error:
            self._fail(error.strerror)
        if self._may_write:
            self._read()
        self._thread = Thread(target=self._keep_writing, name='state file', daemon=True)
        self._thread.start()

    def absence(self) -> float:
        """The least age of the contents, in seconds. A computer with no battery may wake at the time it stopped."""
        if self.contents is None:
            return 0.0
        then, boot = self.contents.writing
        age = time.time() - then
        return UNKNOWN_AGE if age < -1.0 else max(age, 2 * SAME_RUN * (boot != self._boot))

    def save(self, memory: Memory) -> None:
        """Returns at once. A slow disk gets only the newest."""
        with self._changed:
            self._next = memory
            self._changed.notify()

    def close(self) -> None:
        """Finish writing, and leave the file to others."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(LAST_WRITE_WAIT)

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)

    def _claim(self) -> None:
        if self.path.exists() and not self.path.is_file():
            self._may_write = False
            self._fail('it is not an ordinary file')
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock, end = self._beside('.lock').open('a+b', buffering=0), time.monotonic() + LOCK_WAIT
        while not (is_ours := _try_lock(lock)) and time.monotonic() < end:
            time.sleep(0.05)
        owner = _names(lock)[:1]
        with suppress(OSError):  # the disk may be full
            if is_ours:
                lock.truncate(0)
            lock.write(f'{self._node}\n'.encode())
        if is_ours:
            self._lock = lock
            return
        lock.close()
        self._may_write = False
        detail = f'{"".join(owner) or "Another node"} has {self.path}, so this node neither reads nor writes it.'
        self.troubles.append(('state_shared', detail))

    def _read(self) -> None:
        try:
            with self.path.open('rb') as file:
                self.contents = from_text(file.read(LARGEST), self._settings)
            self._was_read = True
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            if os.path.lexists(self.path):
                self._set_aside(f'cannot be read ({error.strerror})')
        except Unusable as reason:
            self._set_aside(str(reason))

    def _set_aside(self, reason: str) -> None:
        names = (self._beside(f'.unused-{number}') for number in itertools.count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        try:
            self.path.rename(aside)
            fate = f'It is kept as {aside.name}.'
        except OSError as error:
            self._may_write = False
            fate = f'It cannot be moved ({error.strerror}), so nothing is saved.'
        self.troubles.append(('state_set_aside', f'{self.path} {reason}. {fate}'))

    def _keep_writing(self) -> None:
        closing = False
        while not closing:
            with self._changed:
                self._changed.wait_for(lambda: self._next or self._closing)
                memory, closing, self._next = self._next, self._closing, None
            try:
                if memory and self._may_write:
                    self._write(memory)
            except OSError as error:
                self._fail(error.strerror)
            except Unusable:
                self._fail('the estimate is out of range')
        if self._lock:
            self._lock.close()

    def _write(self, memory: Memory) -> None:
        if self._lock is None:  # the folder may have been mounted since
            self._claim()
            if self._lock and not self._was_read and self.path.exists():
                self._set_aside('appeared after the start')
        if self._lock is None or not self._may_write:
            return
        if not self._has_rival and (rivals := _names(self._lock)[1:]):
            self._has_rival = True
            self.troubles.append(('state_shared', f'{rivals[0]} was given {self.path} too, and does without.'))
        if self.path.exists() and not os.access(self.path, os.W_OK):  # a rename would replace it all the same
            self._fail('it is write-protected')
            return
        text = to_text(memory, self._settings, Writing(time.time(), self._boot))
        from_text(text, self._settings)  # what would not load must not replace what does
        draft = self._beside('.draft')  # always the same, so that being killed leaves no litter
        with draft.open('w', encoding='ascii') as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        if self._failed:
            self._failed = False
            self.troubles.append((None, ''))

    def _fail(self, cause: str | None) -> None:
        if not self._failed:
            self._failed = True
            self.troubles.append(('state_unwritable', f'{self.path}: {cause}.'))


def _try_lock(file: BinaryIO) -> bool:
    """The kernel lets go of it however the process ends."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _names(lock: BinaryIO) -> list[str]:
    return os.pread(lock.fileno(), 1024, 0).decode(errors='replace').split()


def _boot() -> str:
    try:
        return Path('/proc/sys/kernel/random/boot_id').read_text(encoding='ascii').strip()
    except OSError:
        return ''
