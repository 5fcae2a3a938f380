"""Running one job in a process of its own, so that a crash or a hang costs only that job."""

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

from ..errors import NoReference

Result = TypeVar("Result")

# A fork inherits loaded libraries and kernels, and takes milliseconds. Only on Linux is it safe.
_PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_ORPHAN_GRACE_S = 5


class WorkerFailed(Exception):
    """The job raised something unforeseen, crashed, or ran out of time."""


def isolated(job: Callable[..., Result], *arguments: object, seconds: float) -> Result:
    """`job(*arguments)`, which may raise `NoReference`. Any other end is a `WorkerFailed`."""
    receiver, sender = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_work, args=(sender, job, arguments, seconds), daemon=True)
    process.start()
    try:
        sender.close()
        if not receiver.poll(seconds):
            raise WorkerFailed(f"no answer within the time limit of {seconds:g} s")
        result, error = receiver.recv()
    except (EOFError, OSError):
        process.join()
        raise WorkerFailed(f"the process died with exit code {process.exitcode}") from None
    finally:
        process.kill()
        process.join()
        receiver.close()
    if error:
        raise error
    return result


def _work(sender: Connection, job: Callable[..., object], arguments: tuple[object, ...], seconds: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C and ends this process
    if sys.platform != "win32":  # should the parent be killed, a job that hangs still ends
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(math.ceil(seconds) + _ORPHAN_GRACE_S)
    warnings.simplefilter("ignore")
    try:
        sender.send((job(*arguments), None))
    except NoReference as error:
        sender.send((None, error))
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}:{frame.lineno}"
        sender.send((None, WorkerFailed(f"{type(error).__name__} at {place}: {error}")))
