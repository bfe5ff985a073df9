"""TensorBoard event files. Each method is a run of its own under the same tags, so all share one chart."""

import re
import time
from collections.abc import Mapping
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.event_file_writer import EventFileWriter

from wdm_gym.errors import InputError
from wdm_gym.files.storage import FilePath


class Board:
    """With `resume_at`, TensorBoard drops what an earlier writer logged after that step."""

    def __init__(self, folder: FilePath, resume_at: int | None = None) -> None:
        self._folder, self._resume_at = Path(folder), resume_at
        self._writers: dict[str, EventFileWriter] = {}

    def _add(self, run: str, step: int, values: list[Summary.Value]) -> None:
        if run not in self._writers:
            folder = self._folder / re.sub(r"[^\w+ -]", "_", run)
            try:
                self._writers[run] = EventFileWriter(str(folder), max_queue_size=1000)
            except OSError as error:
                raise InputError(f"{folder}: cannot write it: {error.strerror}") from None
            if self._resume_at is not None:
                restart = SessionLog(status=SessionLog.START)
                self._writers[run].add_event(
                    Event(wall_time=time.time(), step=self._resume_at + 1, session_log=restart)
                )
        self._writers[run].add_event(Event(wall_time=time.time(), step=step, summary=Summary(value=values)))

    def scalars(self, run: str, step: int, values: Mapping[str, float]) -> None:
        self._add(run, step, [Summary.Value(tag=tag, simple_value=float(value)) for tag, value in values.items()])

    def image(self, run: str, step: int, tag: str, png: bytes) -> None:
        width, height = int.from_bytes(png[16:20]), int.from_bytes(png[20:24])
        image = Summary.Image(width=width, height=height, colorspace=4, encoded_image_string=png)
        self._add(run, step, [Summary.Value(tag=tag, image=image)])

    def flush(self) -> None:
        for writer in self._writers.values():
            writer.flush()

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()
        self._writers = {}
