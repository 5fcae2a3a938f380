"""Every benchmark is a race: cimflow and a peer take turns, and the ratio of their times is what is kept."""

import gc
from collections.abc import Callable, Mapping
from statistics import median
from typing import Any

import pytest
from cimflow_validation.trend import FORMAT_VERSION

_RESULTS = pytest.StashKey[list[tuple[str, float, str]]]()


@pytest.fixture
def race(benchmark: Any, request: pytest.FixtureRequest) -> Callable[..., Any]:
    def run(
        ours: Callable[[], Any],
        peer: Callable[[], float],
        *,
        peer_name: str = "OpenDSS",
        rounds: int = 15,
        before: Callable[[], object] = lambda: None,
        parts: Callable[[Any], Mapping[str, float]] = lambda _: {},
        parts_only: bool = False,
    ) -> Any:
        """Time `ours`, after an untimed `before`, in turns with `peer`; returns the last result, to be checked.

        `peer` returns the seconds that it took, so that it can leave out its own preparation. `parts` gives the
        seconds of the stages within a result, each to be followed as a share of the peer's time. With `parts_only`,
        the whole is not followed.
        """
        peer_seconds: list[float] = []
        results: list[Any] = []
        stages: list[Mapping[str, float]] = []

        def between_rounds() -> None:
            peer_seconds.append(peer())
            if results:  # only now, or a virtual machine may hand the memory to its host while the peer runs
                stages.append(parts(results.pop()))
            before()
            gc.collect()

        before()
        ours()  # load the kernels
        benchmark.pedantic(lambda: results.append(ours()), setup=between_rounds, rounds=rounds)
        stages.append(parts(results[-1]))
        if benchmark.stats:
            name = request.node.name.removeprefix("test_")
            seconds = {} if parts_only else {name: benchmark.stats.stats.data}
            seconds |= {f"{name} {stage}": [each[stage] for each in stages] for stage in stages[0]}
            ratios = {
                key: [own / other for own, other in zip(values, peer_seconds, strict=True)]
                for key, values in seconds.items()
            }
            benchmark.extra_info.update(
                format_version=FORMAT_VERSION, peer=peer_name, peer_median_s=median(peer_seconds), ratios=ratios
            )
            summary = request.config.stash.setdefault(_RESULTS, [])
            summary += [(key, median(values), peer_name) for key, values in ratios.items()]
        return results[-1]

    return run


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    if results := config.stash.get(_RESULTS, []):
        terminalreporter.section("cimflow's time over its peer's; below 1, cimflow is the faster")
        for name, ratio, peer in results:
            terminalreporter.line(f"{ratio:8.3f}  {name} / {peer}")
