"""Handing pieces of work to threads or to any executor, and taking the answers back in order."""

import os
import pickle
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

from ..errors import Error, NetworkWarning
from ..settings import require_count
from ..solver.block import WIDTH, Block
from ..solver.system import System

REMOTE_QUEUE = 32  # pieces in flight to an executor whose size is not known
JOBS_KEPT = 2  # by each remote worker


class Job:
    """A system, and a function of a block and a piece of work. Each thread that calls it gets a block of its own."""

    def __init__(self, system: System, work: Callable[[Block, Any], Any]) -> None:
        self.system, self.work, self.local = system, work, threading.local()

    def __call__(self, piece: Any) -> Any:
        if not hasattr(self.local, "block"):
            self.local.block = Block(self.system, WIDTH)
        return self.work(self.local.block, piece)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.system, self.work)


class Workers:
    def __init__(self, threads: int | None, executor: Any) -> None:
        if threads is not None:
            require_count("threads", threads)
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor()
        if executor is not None and not hasattr(executor, "submit"):
            raise Error(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}.")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.threads, self.executor = threads or cores, executor
        self.share_memory = executor is None or isinstance(executor, ThreadPoolExecutor)

    def map(self, job: Job, pieces: Iterable[Any]) -> Iterator[Any]:
        """Only a few pieces are in flight at a time, so memory does not grow with their number."""
        if self.executor is None and self.threads == 1:
            yield from map(job, pieces)
            return
        flying: deque[Future] = deque()
        with ExitStack() as stack:
            executor: Any = self.executor or stack.enter_context(ThreadPoolExecutor(self.threads))
            submit, most = (
                (partial(executor.submit, job), 2 * self.threads) if self.share_memory else _remote(job, executor)
            )
            stack.callback(lambda: [future.cancel() for future in flying])
            for piece in pieces:
                flying.append(submit(piece))
                if len(flying) > most:
                    yield flying.popleft().result()
            while flying:
                yield flying.popleft().result()


def _remote(job: Job, executor: Any) -> tuple[Callable[[Any], Future], int]:
    """How to submit a piece to other processes, and how many to keep in flight."""
    from numba import cloudpickle  # it also carries a user's lambda

    packed, most = cloudpickle.dumps(job), REMOTE_QUEUE
    if client := getattr(executor, "_client", None):
        # As the result of a Dask task, the network goes to each worker once, and is made again if a worker is lost.
        packed, most = client.submit(bytes, packed, pure=False), max(most, 3 * sum(client.nthreads().values()))
    return partial(executor.submit, _work_remotely, uuid.uuid4().hex, packed), most


_jobs: dict[str, Job] = {}
_unpacking = threading.Lock()


def _work_remotely(name: str, packed: bytes, piece: Any) -> Any:
    with _unpacking:
        if name not in _jobs:
            for old in list(_jobs)[: 1 - JOBS_KEPT]:
                del _jobs[old]
            with warnings.catch_warnings(action="ignore", category=NetworkWarning):
                _jobs[name] = pickle.loads(packed)  # this builds and factorises the system
        job = _jobs[name]
    return job(piece)
