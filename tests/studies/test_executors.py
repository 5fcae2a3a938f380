"""Any executor gives the answer of a local run, bit for bit."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from scipy import stats
from study_networks import street, with_law

import cimflow
from cimflow.model.model import Model

NETWORK = street(100, 10.0)
INPUTS = {"load.*": stats.norm(1, 0.2), "pvsystem.*": stats.uniform(0, 1)}


def batch(**where):
    scale = np.random.default_rng(1).uniform(0, 2, (5000, 100))
    scale[777] = np.nan
    return cimflow.solve_batch(NETWORK, scale, **where).v_pu


def monte_carlo(**where):
    return cimflow.monte_carlo(NETWORK, INPUTS, 8000, seed=1, **where).summary.drop(columns="bus").to_numpy()


def series(**where):
    run = cimflow.time_series(NETWORK, steps=30_000, nodes=["b1", "b50"], **where)
    return np.concatenate([run.v_pu, run.flows, run.summary.drop(columns="bus")], axis=None)


def chaos(**where):
    return cimflow.polynomial_chaos(street(), INPUTS, **where).summary.drop(columns="bus").to_numpy()


def lambda_law(**where):
    network = with_law(street(), function=lambda volts: 1 - 4j * (volts[..., 0] - 1))
    return cimflow.solve_batch(network, pv_scale=np.linspace(0, 1, 40), **where).v_pu


def identical_pieces(**where):
    return cimflow.solve_batch(NETWORK, np.ones(4000), **where).v_pu


STUDIES = [batch, monte_carlo, series, chaos, lambda_law, identical_pieces]


@cache
def local(study):
    return study(threads=1)


@pytest.fixture(scope="module")
def client():
    """Workers keep this process's BLAS threads. Left to Dask they have one, and SuperLU then rounds differently."""
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": {}}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **addresses) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def watched(executor, before):
    """The executor, calling `before` with the count and the arguments of each submission."""
    submit, counts = executor.submit, iter(range(1, 10**6))

    def watching(*arguments):
        before(next(counts), arguments)
        return submit(*arguments)

    executor.submit = watching
    return executor


@pytest.mark.parametrize("study", STUDIES)
def test_thread_pool_gives_the_local_result(study):
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(study(executor=pool), local(study))


@pytest.mark.parametrize("study", STUDIES)
def test_process_pool_gives_the_local_result(study, processes):
    np.testing.assert_array_equal(study(executor=processes), local(study))


@pytest.mark.parametrize("study", STUDIES)
def test_dask_gives_the_local_result(study, client):
    np.testing.assert_array_equal(study(executor=client.get_executor()), local(study))


@pytest.mark.parametrize("planning", [cimflow.hosting_capacity, cimflow.contingencies])
def test_dask_gives_the_local_table_of_a_planning_study(planning, client):
    assert planning(NETWORK, executor=client).equals(planning(NETWORK, threads=1))


def test_dask_client_serves_as_an_executor(client):
    np.testing.assert_array_equal(lambda_law(executor=client), local(lambda_law))


def test_error_on_a_worker_reaches_the_caller_as_itself(client, processes):
    network = with_law(street(), function=lambda volts: volts)
    for executor in (client, processes):
        with pytest.raises(cimflow.Error, match="reduce the last axis"):
            cimflow.solve_batch(network, np.ones(3), executor=executor)


def count_models(dask_worker):
    build, dask_worker.models = Model.__init__, []

    def counting(*arguments):
        dask_worker.models.append(None)
        build(*arguments)

    Model.__init__ = counting
    dask_worker.transfer_incoming_log.clear()


def test_dask_worker_gets_and_factorises_the_network_once(client):
    from distributed import Future

    client.run(count_models)
    sent = []
    batch(executor=watched(client.get_executor(), lambda _, arguments: sent.append(arguments)))
    assert len(sent) > 4
    assert not any(isinstance(each, bytes | cimflow.Network | Model) for arguments in sent for each in arguments)
    (network,) = {each.key for arguments in sent for each in arguments if isinstance(each, Future)}
    transfers = client.run(lambda dask_worker: sum(network in t["keys"] for t in dask_worker.transfer_incoming_log))
    assert max(transfers.values()) <= 1
    assert max(client.run(lambda dask_worker: len(dask_worker.models)).values()) == 1


@pytest.mark.parametrize("study", [batch, monte_carlo, series])
def test_dask_gives_the_local_result_when_a_worker_is_lost(study, client):
    """The worker that is lost is one that holds the network."""
    from distributed import Future, wait

    client.wait_for_workers(2, timeout=120)
    processes, lost = client.run(os.getpid), []

    def lose_a_worker(count, arguments):
        if count == 5:
            (network,) = (each for each in arguments if isinstance(each, Future))
            wait(network)
            lost.append(client.who_has([network])[network.key][0])
            os.kill(processes[lost[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

    np.testing.assert_array_equal(study(executor=watched(client.get_executor(), lose_a_worker)), local(study))
    assert lost[0] not in client.nthreads()


def test_what_is_not_an_executor_is_refused():
    with pytest.raises(cimflow.Error, match="executor"):
        lambda_law(executor="dask")
