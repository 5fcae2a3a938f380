"""Running jobs in another process, so that a crash or a hang costs only that job."""

import math
import multiprocessing
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from cimflow.memory import collector_paused

from ..errors import NoReference

Result = TypeVar("Result")

# A fork inherits loaded libraries and kernels. Only on Linux is it safe.
_PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_ORPHAN_GRACE_S = 5
MOST_JOBS = 500  # for one process, lest a leak add up


class WorkerFailed(Exception):
    """The job raised something unforeseen, crashed, or ran out of time."""


class OutOfTime(WorkerFailed):
    pass


class Worker:
    """A process that takes one job after another, since starting one costs more than a small case.

    It starts with its first job, and another takes its place after a job has failed.
    """

    def __init__(self, prepare: Callable[[], object] | None = None) -> None:
        self._prepare, self._process, self.jobs_done = prepare, None, 0

    def run(self, job: Callable[..., Result], *arguments: object, seconds: float) -> Result:
        """`job(*arguments)`, which may raise `NoReference`. Any other end is a `WorkerFailed`."""
        if self.jobs_done >= MOST_JOBS:
            self.stop()
        process = self._process or self._start()
        try:
            with collector_paused():
                self._pipe.send((job, arguments, seconds))
            if not self._pipe.poll(seconds):
                raise OutOfTime(f"no answer within the time limit of {seconds:g} s")
            with collector_paused():
                result, error = self._pipe.recv()
            if isinstance(error, WorkerFailed):
                raise error
        except (EOFError, OSError):
            process.join(_ORPHAN_GRACE_S)
            self.stop()
            raise WorkerFailed(f"the process died with exit code {process.exitcode}") from None
        except BaseException:
            self.stop()
            raise
        self.jobs_done += 1
        if error:
            raise error
        return result

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()
            self._pipe.close()
        self._process, self.jobs_done = None, 0

    def _start(self) -> Any:
        self._pipe, far_end = _PROCESSES.Pipe()
        self._process = process = _PROCESSES.Process(target=_work, args=(far_end, self._prepare), daemon=True)
        process.start()
        far_end.close()
        return process


def _work(pipe: Connection, prepare: Callable[[], object] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C and ends this process
    warnings.simplefilter("ignore")
    if prepare:
        prepare()
    parent: Any = multiprocessing.parent_process()
    while parent.is_alive():
        if pipe.poll(_ORPHAN_GRACE_S):
            with collector_paused():
                job, arguments, seconds = pipe.recv()
            _end_after(math.ceil(seconds) + _ORPHAN_GRACE_S)
            _answer(pipe, job, arguments)
            _end_after(0)


def _end_after(seconds: int) -> None:
    """Should the parent be killed, a job that hangs still ends. Zero is never."""
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(seconds)


def _answer(pipe: Connection, job: Callable[..., object], arguments: tuple[object, ...]) -> None:
    try:
        pipe.send((job(*arguments), None))
    except NoReference as error:
        pipe.send((None, error))
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}:{frame.lineno}"
        pipe.send((None, WorkerFailed(f"{type(error).__name__} at {place}: {error}")))
