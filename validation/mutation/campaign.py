"""Trying each fault on the cases in which it changes a value, the quickest first, until one fails."""

import pkgutil
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Literal, NamedTuple
from unittest.mock import patch

import cimflow
from cimflow.compilation.cache import KernelCache

from ..errors import BadInput, NoReference
from ..running.worker import OutOfTime, Worker, WorkerFailed
from .faults import Fault
from .interpreter import interpreting, kernel_functions, twin
from .planting import Probes, is_compiled, planted
from .trials import Trial

Fate = Literal["caught", "crashed", "survived"]
PATIENCE, LEAST_SECONDS = 10, 30  # a fault that takes so many times as long as the sound code has hung it
MOST_BYTES = 2**33  # that a fault may allocate
_LASTING = ExitStack()


class Verdict(NamedTuple):
    fault: Fault
    fate: Fate  # a crash or a hang fails a case too, but is counted apart
    evidence: str
    trials: int  # in which it changes a value


class Campaign:
    """It needs a system on which a worker is forked, and so inherits OpenDSS's answers and the loaded kernels."""

    forked: "Campaign"  # that which the next worker is for

    def __init__(self, faults: Sequence[Fault], trials: Sequence[Trial]) -> None:
        if sys.platform != "linux":
            raise BadInput("faults can be planted on Linux only")
        for module in pkgutil.walk_packages(cimflow.__path__, "cimflow."):
            if not module.name.endswith("__main__"):
                import_module(module.name)
        self.faults, self.trials = faults, trials
        self._seconds = [_passed(trial, "as cimflow is") for trial in trials]
        self._slow_seconds: list[float] = []
        self._telling: list[list[int]] = [[] for _ in faults]
        self._catches: dict[object, Counter[int]] = defaultdict(Counter)  # of each trial, by function
        probes = Probes(faults)
        for function in kernel_functions():  # while their code is sound
            twin(function)
        with interpreting(), probes.in_place():
            for at, trial in enumerate(trials):
                probes.told.clear()
                self._slow_seconds.append(_passed(trial, "with the kernels interpreted"))
                for fault in probes.told:
                    self._telling[fault].append(at)

    def verdicts(self) -> Iterator[Verdict]:
        Campaign.forked = self
        for at, fault in enumerate(self.faults):
            with planted(fault):  # a fault that cannot be planted must not pass for a crash
                pass
            yield Verdict(fault, *self._tried(at), len(self._telling[at]))

    def _tried(self, fault: int) -> tuple[Fate, str]:
        own = self.faults[fault]
        seconds = self._slow_seconds if is_compiled(own) else self._seconds
        near = self._catches[own.file, own.function]
        order = _varied(self._telling[fault], self.trials, seconds)
        order.sort(key=lambda at: -near[at] / seconds[at])  # what caught its neighbours is likely to catch it
        worker = Worker(partial(_plant, own))
        try:
            for at in order:
                if said := worker.run(_complaint, at, seconds=LEAST_SECONDS + PATIENCE * seconds[at]):
                    near[at] += 1
                    return "caught", f"{self.trials[at].name}: {said}"
        except NoReference as error:  # OpenDSS cannot solve at what a study has found
            return "caught", f"{self.trials[at].name}: {error}"
        except WorkerFailed as error:
            return "crashed", "it hangs" if isinstance(error, OutOfTime) else str(error)
        finally:
            worker.stop()
        return "survived", ""


def _passed(trial: Trial, how: str) -> float:
    """The seconds that it takes."""
    start = time.perf_counter()
    if complaint := trial.complaint():
        raise BadInput(f"{trial.name} does not pass {how}, so no fault can be judged: {complaint}")
    return time.perf_counter() - start


def _varied(telling: list[int], trials: Sequence[Trial], seconds: list[float]) -> list[int]:
    """The kinds of comparison share the time, since a fault that one snapshot misses most snapshots miss."""
    spent: dict[tuple[str, str], float] = defaultdict(float)
    done_by = {}
    for at in sorted(telling, key=seconds.__getitem__):
        case, _, comparison = trials[at].name.partition(", ")
        kind = case.partition("/")[0], comparison
        done_by[at] = spent[kind] = spent[kind] + seconds[at]
    return sorted(telling, key=done_by.__getitem__)


def _plant(fault: Fault) -> None:
    """For the rest of a worker's life."""
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    _LASTING.enter_context(patch.object(KernelCache, "save_overload"))  # faulty machine code must not reach the disk
    if is_compiled(fault):
        _LASTING.enter_context(interpreting())
    _LASTING.enter_context(planted(fault))


def _complaint(trial: int) -> str:
    return Campaign.forked.trials[trial].complaint()
