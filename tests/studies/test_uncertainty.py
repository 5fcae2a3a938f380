"""Monte Carlo and polynomial chaos."""

import numpy as np
import pytest
from opendssdirect import dss
from scipy import stats
from study_networks import IEEE13, of_kind, street, v_pu

import cimflow

INPUTS = {
    "load.671_abc": stats.norm(1, 0.1),
    "load.675_a": stats.uniform(0.7, 0.6),
    "load.634_a": stats.beta(2, 5, 0.7, 1),
}


@pytest.fixture(scope="module")
def ieee13():
    return cimflow.read_dss(IEEE13)


@pytest.fixture(scope="module")
def chaos(ieee13):
    return cimflow.polynomial_chaos(ieee13, INPUTS, degree=3, controls=False)


def solved_draws(network, draws, **settings):
    scale = np.column_stack([draws.get(load.key, np.ones(len(draws))) for load in of_kind(network, "load")])
    return cimflow.solve_batch(network, scale, **settings)


@pytest.mark.parametrize("method", ["random", "sobol"])
def test_chaos_matches_200_000_samples(ieee13, chaos, method):
    sampled = cimflow.monte_carlo(ieee13, INPUTS, 200_000, seed=1, method=method, controls=False).summary
    assert list(chaos.summary) == list(sampled)
    assert chaos.summary[["bus", "node"]].equals(sampled[["bus", "node"]])
    assert sampled["std"].max() > 5e-3
    assert (chaos.summary["mean"] - sampled["mean"]).abs().max() < 5e-5
    assert (chaos.summary["std"] - sampled["std"]).abs().max() < 5e-5
    for name in ("q05", "q50", "q95", "p_under"):
        errors = np.hypot(chaos.summary[f"{name}_se"], sampled[f"{name}_se"])
        assert ((chaos.summary[name] - sampled[name]).abs() <= 5 * errors).all()
    assert chaos.solves <= 128


def test_monte_carlo_matches_opendss_solving_the_same_draws(ieee13):
    study = cimflow.monte_carlo(ieee13, INPUTS, 1500, seed=2, controls=False, tolerance=1e-10, limits=(0.97, 1.03))
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine(f'Redirect "{IEEE13}"')
    engine("Set Tolerance=1e-10 MaxIterations=100 ControlMode=off")
    rows = []
    for draw in study.draws().to_dict("records"):
        for key, scale in draw.items():
            power = ieee13[key].power * scale / 1e3
            engine(f"Edit {key} kw={power.real!r} kvar={power.imag!r}")
        engine("Solve")
        assert engine.Solution.Converged()
        rows.append(engine.Circuit.AllBusMagPu())
    summary = study.summary.set_index(study.summary["bus"] + "." + study.summary["node"].astype(str))
    summary, theirs = summary.loc[engine.Circuit.AllNodeNames()], np.array(rows)
    assert np.abs(summary["mean"] - theirs.mean(axis=0)).max() < 1e-8
    assert np.abs(summary["std"] - theirs.std(axis=0, ddof=1)).max() < 1e-8
    np.testing.assert_allclose(summary["p_under"], (theirs < 0.97).mean(axis=0))
    np.testing.assert_allclose(summary["p_over"], (theirs > 1.03).mean(axis=0))
    assert summary["p_under"].between(0.05, 0.95).any()
    quantiles = np.quantile(theirs, [0.05, 0.5, 0.95], axis=0).T
    assert (np.abs(summary[["q05", "q50", "q95"]] - quantiles).max(axis=1) < np.ptp(theirs, axis=0) / 100 + 1e-8).all()


@pytest.mark.parametrize("method", ["random", "sobol"])
def test_seed_gives_the_same_answer_on_any_number_of_threads(ieee13, method):
    def summary(seed, threads):
        return cimflow.monte_carlo(ieee13, INPUTS, 5001, seed, method=method, threads=threads).summary

    first = summary(3, 1)
    assert first.equals(summary(3, 2))
    assert first.equals(summary(3, 5))
    assert not first.equals(summary(4, 1))


def test_run_without_a_seed_can_be_repeated(ieee13):
    study = cimflow.monte_carlo(ieee13, INPUTS, 100)
    assert study.summary.equals(cimflow.monte_carlo(ieee13, INPUTS, 100, study.seed).summary)


@pytest.mark.parametrize("samples", [1, 5, 1000])
def test_sobol_summary_is_that_of_its_draws(ieee13, samples):
    study = cimflow.monte_carlo(ieee13, INPUTS, samples, seed=1, method="sobol")
    assert study.draws().shape == (samples, 3)
    np.testing.assert_allclose(study.summary["mean"], solved_draws(ieee13, study.draws()).v_pu.mean(axis=0), atol=1e-9)


def test_standard_errors_are_honest_and_sobol_samples_do_better(ieee13, chaos):
    node, errors = chaos.summary["std"].idxmax(), {}
    for method in ("random", "sobol"):
        runs = [cimflow.monte_carlo(ieee13, INPUTS, 1024, seed, method=method).summary.loc[node] for seed in range(20)]
        for name in ("mean", "std"):
            errors[method, name] = np.sqrt(np.mean([(run[name] - chaos.summary[name][node]) ** 2 for run in runs]))
            assert 0.5 < errors[method, name] / np.mean([run[f"{name}_se"] for run in runs]) < 2
    assert errors["sobol", "mean"] < errors["random", "mean"] / 5


def test_members_of_a_group_move_together():
    network = street()
    inputs = {"PVSystem.*": stats.uniform(0, 1), ("load.d1", "load.d2"): stats.uniform(0, 9)}
    study = cimflow.monte_carlo(network, inputs, 300, seed=1)
    sun, pair = study.draws().to_numpy().T
    scale = np.ones((300, 12))
    scale[:, :2] = pair[:, None]
    rows = cimflow.solve_batch(network, scale, pv_scale=sun).v_pu
    np.testing.assert_allclose(study.summary["mean"], rows.mean(axis=0), atol=1e-9, rtol=0)
    np.testing.assert_allclose(study.summary["std"], rows.std(axis=0, ddof=1), atol=1e-9, rtol=0)
    assert not study.summary.query("node == 4")["p_under"].any()


def test_diverged_samples_are_counted_and_left_out(ieee13):
    with pytest.warns(cimflow.NetworkWarning, match="of 400 samples did not converge"):
        study = cimflow.monte_carlo(ieee13, {"load.671_abc": stats.uniform(0, 15)}, 400, seed=1, relaxation=False)
    batch = solved_draws(ieee13, study.draws(), relaxation=False)
    assert 0 < study.diverged == (~batch.converged).sum() < 400
    np.testing.assert_allclose(study.summary["mean"], np.nanmean(batch.v_pu, axis=0), atol=1e-9)


@pytest.mark.parametrize("study", [cimflow.monte_carlo, cimflow.polynomial_chaos])
def test_study_where_nothing_converges_is_an_error(ieee13, study):
    with pytest.raises(cimflow.Error, match="converge"):
        study(ieee13, {"load.671_abc": stats.uniform(100, 1)}, relaxation=False)


def test_sobol_indices_share_out_the_variance(ieee13, chaos):
    varies = chaos.summary["std"] > 1e-4
    first, total = (table.loc[varies, list(INPUTS)] for table in (chaos.sobol_first, chaos.sobol_total))
    assert first.sum(axis=1).between(0.99, 1 + 1e-12).all()
    assert total.sum(axis=1).between(1 - 1e-12, 1.01).all()
    assert (total >= first).all(axis=None)
    for key, distribution in INPUTS.items():  # voltages are nearly linear, so each input's own variance is its share
        alone = cimflow.polynomial_chaos(ieee13, {key: distribution}).summary["std"]
        np.testing.assert_allclose(first[key], ((alone / chaos.summary["std"]) ** 2)[varies], atol=0.01)


def test_chaos_estimates_its_own_error(ieee13):
    errors = [cimflow.polynomial_chaos(ieee13, INPUTS, degree).error["error_pu"].max() for degree in (1, 2, 3)]
    assert errors[0] > 5 * errors[1] > 25 * errors[2] > 0
    draws = cimflow.monte_carlo(ieee13, INPUTS, 2000, seed=1).draws()
    rows, design = solved_draws(ieee13, draws).v_pu, np.column_stack([np.ones(2000), draws])
    residuals = rows - design @ np.linalg.lstsq(design, rows)[0]
    assert errors[0] == pytest.approx(residuals.std(axis=0).max(), rel=0.3)


def test_narrow_input_gives_the_snapshot(ieee13):
    summary = cimflow.polynomial_chaos(ieee13, {"load.*": stats.norm(1, 1e-6)}).summary
    np.testing.assert_allclose(summary["mean"], v_pu(ieee13), atol=1e-8, rtol=0)


def test_too_many_inputs_for_the_degree_are_refused():
    inputs = {f"load.d{at}": stats.norm(1, 0.1) for at in range(1, 31)}
    with pytest.raises(cimflow.Error, match="30 inputs at degree 3 need 5,456 terms"):
        cimflow.polynomial_chaos(street(30, 10.0), inputs)


@pytest.mark.parametrize(("distribution", "reason"), [(stats.bernoulli(0.5), "discrete"), (stats.cauchy(1), "tails")])
def test_chaos_refuses_inputs_that_it_cannot_follow(ieee13, distribution, reason):
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.polynomial_chaos(ieee13, {"load.675_a": distribution})


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"inputs": {}}, "inputs must map"),
        ({"inputs": {671: stats.norm()}}, "671"),
        ({"inputs": {(): stats.norm()}}, "names no element"),
        ({"inputs": {"load.671_ab": stats.norm()}}, "load.671_abc"),
        ({"inputs": {"load.675_a": 1.1}}, "SciPy distribution"),
        ({"inputs": {"load.675_a": stats.norm(1, -1)}}, "no finite values"),
        ({"inputs": {"load.675_a": stats.norm(), "load.675*": stats.norm()}}, "more than one input"),
        ({"samples": 0}, "samples"),
        ({"seed": -1}, "seed"),
        ({"method": "latin"}, "method"),
        ({"quantiles": (5, 95)}, "quantiles"),
        ({"limits": (1.05, 0.95)}, "limits"),
        ({"limits": ()}, "limits"),
    ],
)
def test_bad_arguments_are_refused(ieee13, arguments, reason):
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.monte_carlo(ieee13, **{"inputs": INPUTS} | arguments)


def test_quantiles_and_limits_may_be_arrays(ieee13):
    arrays = {"quantiles": np.array([0.01, 0.975]), "limits": np.array([0.97, 1.03])}
    for study in (cimflow.monte_carlo, cimflow.polynomial_chaos):
        summary = study(ieee13, INPUTS, seed=1, **arrays).summary
        assert (summary["q01"] < summary["q97.5"]).all()
