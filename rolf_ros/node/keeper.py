"""Between a pipeline and its state file."""

import time

from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.node.clock import Schedule
from rolf_ros.node.state_file import StateFile
from rolf_ros.schema import Settings

SAVE_RATE = 2.0  # Hz, on whichever is faster of the steady clock and the node's


class Keeper:
    def __init__(self, settings: Settings, node: str, pipeline: Pipeline) -> None:
        self._file, self._pipeline = StateFile(settings, node), pipeline
        self._steady, self._own = Schedule(SAVE_RATE), Schedule(SAVE_RATE)
        contents = self._file.contents
        pipeline.restore(contents and contents.memory, self._file.absence())
        self.news = f'The state is kept in {self._file.path}.' if not self._file.troubles else ''
        if contents:
            self.news = f'Read the state in {self._file.path}.'
            if contents.changed:
                self.news += f' Left out, since they have changed: the inputs {contents.changed}.'

    def follow(self, schedule_time: int) -> None:
        """Save if that is due, and pass on any trouble."""
        if self._steady.due(time.monotonic_ns()) | self._own.due(schedule_time):
            self.save()
        while self._file.troubles:
            self._pipeline.report_storage(*self._file.troubles.popleft())

    def save(self) -> None:
        if memory := self._pipeline.remember():
            self._file.save(memory)

    def close(self) -> None:
        self.save()
        self._file.close()
