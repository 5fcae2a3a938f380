"""Handing pieces of work to threads or to any executor, and taking the answers back in order."""

import os
import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, Generic, TypeVar

from ..errors import Error
from ..model.building import build_model
from ..model.doubts import warn_of_doubts
from ..model.model import Model
from ..network.network import Network
from ..settings import Settings, require_count
from ..simulation.loop import Loop
from ..solver.block import WIDTH

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")

REMOTE_QUEUE = 32  # pieces in flight to an executor whose size is not known
JOBS_KEPT = 2  # by each remote worker


def model_for_study(network: Network, settings: Mapping[str, object]) -> Model:
    model = build_model(network, Settings.of(settings))
    warn_of_doubts(model, stacklevel=3)
    return model


class Job(Generic[Piece, Answer]):
    """A model, and a function of a loop and a piece of work. Each thread that calls it gets a loop of its own."""

    def __init__(self, model: Model, work: Callable[[Loop, Piece], Answer]) -> None:
        self.model, self.work, self.local = model, work, threading.local()

    def __call__(self, piece: Piece) -> Answer:
        if not hasattr(self.local, "loop"):
            self.local.loop = Loop(self.model, WIDTH)
        return self.work(self.local.loop, piece)

    def __reduce__(self) -> tuple[object, ...]:
        return _job_for, (self.model.network, self.model.settings, self.work)


def _job_for(network: Network, settings: Settings, work: Callable[[Loop, Piece], Answer]) -> Job[Piece, Answer]:
    """A network is smaller than its model, so it is the network that travels."""
    return Job(build_model(network, settings), work)


class Workers:
    def __init__(self, threads: int | None, executor: Executor | None) -> None:
        if threads is not None:
            require_count("threads", threads)
        if executor and hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor()
        if executor is not None and not hasattr(executor, "submit"):
            raise Error(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}.")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.threads, self.executor = threads or cores, executor
        self.share_memory = executor is None or isinstance(executor, ThreadPoolExecutor)

    def map(self, job: Callable[[Piece], Answer], pieces: Iterable[Piece]) -> Generator[Answer, None, None]:
        """Only a few pieces are in flight at a time, so memory does not grow with their number."""
        if self.executor is None and self.threads == 1:
            yield from map(job, pieces)
            return
        flying: deque[Future] = deque()
        with ExitStack() as stack:
            executor = self.executor or stack.enter_context(ThreadPoolExecutor(self.threads))
            submit, most = _local(job, executor, self.threads) if self.share_memory else _remote(job, executor)
            stack.callback(lambda: [future.cancel() for future in flying])
            for piece in pieces:
                flying.append(submit(piece))
                if len(flying) > most:
                    yield flying.popleft().result()
            while flying:
                yield flying.popleft().result()


def _local(
    job: Callable[[Piece], Answer], executor: Executor, threads: int
) -> tuple[Callable[[Piece], Future[Answer]], int]:
    return lambda piece: executor.submit(job, piece), 2 * threads


def _remote(job: Callable[[Piece], Answer], executor: Executor) -> tuple[Callable[[Piece], Future[Answer]], int]:
    """How to submit a piece to other processes, and how many to keep in flight."""
    from numba import cloudpickle  # it also carries a user's lambda

    packed, most = cloudpickle.dumps(job), REMOTE_QUEUE
    if client := getattr(executor, "_client", None):
        # As the result of a Dask task, the network goes to each worker once, and is made again if a worker is lost.
        packed, most = client.submit(bytes, packed, pure=False), max(most, 3 * sum(client.nthreads().values()))
    name = uuid.uuid4().hex
    return lambda piece: executor.submit(_work_remotely, name, packed, piece), most


_jobs: dict[str, Job] = {}
_unpacking = threading.Lock()


def _work_remotely(name: str, packed: bytes, piece: object) -> Any:
    with _unpacking:
        if name not in _jobs:
            for old in list(_jobs)[: 1 - JOBS_KEPT]:
                del _jobs[old]
            _jobs[name] = pickle.loads(packed)  # this builds the model
        job = _jobs[name]
    return job(piece)
