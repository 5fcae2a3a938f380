"""A shape takes its times from a Series, and a time series says when it misses the shapes."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cimflow
from cimflow.cli import main

pytestmark = pytest.mark.filterwarnings("error")
VALUES = [0.2, 1.0, 0.5, 0.8]
QUARTERS = pd.date_range("2025-03-01", periods=4, freq="15min")
UNEVEN = pd.to_timedelta([1, 3, 4, 8], "h")


def shop(**shapes):
    load = cimflow.Load("shop", "b", 1e3, 400, schedule=cimflow.Schedule(**shapes))
    return cimflow.Network([cimflow.Source("grid", "b", 400), load])


def watts(network, *arguments, **keywords):
    return cimflow.time_series(network, *arguments, **keywords).flows.load.to_numpy()


@pytest.mark.parametrize(
    "index",
    [
        QUARTERS,
        QUARTERS.as_unit("s"),
        QUARTERS.tz_localize("UTC"),
        QUARTERS.to_period(),
        QUARTERS - QUARTERS[0],
        QUARTERS + pd.Timedelta("15min"),
    ],
)
def test_an_even_index_gives_the_interval(index):
    shape = cimflow.Shape(pd.Series(VALUES, index))
    assert shape.interval == 900
    assert watts(shop(daily=shape), steps=4, step_seconds=900) == pytest.approx(1e3 * np.array(VALUES))


@pytest.mark.parametrize("index", [UNEVEN, QUARTERS[0] + UNEVEN])
def test_an_uneven_index_gives_the_times(index):
    found = watts(shop(daily=cimflow.Shape(pd.Series(VALUES, index))), steps=8)
    assert found == pytest.approx([200, 600, 1000, 500, 575, 650, 725, 800])


def test_other_indexes_and_an_interval_that_agrees_change_nothing():
    assert cimflow.Shape(pd.Series(VALUES)).interval == 3600
    assert cimflow.Shape(pd.Series(VALUES), 60).interval == 60
    assert cimflow.Shape(pd.Series(VALUES, QUARTERS), 900).interval == 900


@pytest.mark.parametrize(
    ("index", "given", "reason"),
    [
        (QUARTERS, {"interval": 3600.0}, "interval=3600, but .* 900 seconds apart"),
        (UNEVEN, {"interval": 7200}, "uneven"),
        (UNEVEN, {"times": [1, 2, 3, 4]}, "not those of its index"),
        (QUARTERS, {"reactive": pd.Series(VALUES, UNEVEN)}, "different time indexes"),
        (QUARTERS[[0, 2, 1, 3]], {}, "does not at 2025-03-01 00:15"),
        (QUARTERS[:3].insert(1, pd.NaT), {}, "missing time"),
    ],
)
def test_an_index_that_cannot_be_followed_is_refused(index, given, reason):
    with pytest.raises(cimflow.Error, match=reason):
        cimflow.Shape(pd.Series(VALUES, index), **given)


def test_an_even_index_that_starts_late_in_the_day_warns():
    with pytest.warns(cimflow.NetworkWarning, match="starts at hour 6"):
        cimflow.Shape(pd.Series(VALUES, QUARTERS + pd.Timedelta("6h")))


@pytest.mark.parametrize("mode", ["yearly", "duty"])
def test_a_series_that_follows_no_shape_names_the_arguments_that_would(mode):
    network = shop(**{mode: cimflow.Shape(VALUES, 1800)})
    with pytest.warns(cimflow.NetworkWarning, match=f'load.shop.*mode="{mode}", steps=4, step_seconds=1800'):
        assert watts(network) == pytest.approx(1e3)
    assert watts(network, mode, steps=4, step_seconds=1800) == pytest.approx(1e3 * np.array(VALUES))


@pytest.mark.parametrize("timing", [{"interval": 900}, {"times": [900, 1800, 2700, 86400]}])
def test_steps_that_pass_over_points_name_finer_ones(timing):
    network = shop(daily=cimflow.Shape(VALUES, **timing))
    with pytest.warns(cimflow.NetworkWarning, match="steps=96, step_seconds=900"):
        assert watts(network).max() < 900
    assert watts(network, steps=96, step_seconds=900).max() == pytest.approx(1e3)


@pytest.mark.parametrize(
    "shape",
    [
        None,
        cimflow.Shape([0.5] * 4, 60),
        cimflow.Shape(VALUES, 7200),
        cimflow.Shape(VALUES, times=[0, 7200, 7201, 86400]),
    ],
)
def test_a_series_that_misses_nothing_is_silent(shape, recwarn):
    watts(shop(daily=shape), "yearly", 24)
    assert not recwarn.list


def test_the_command_names_its_flags(tmp_path, capsys):
    warnings.simplefilter("default")
    script = tmp_path / "shop.dss"
    script.write_text(
        "New Circuit.c basekv=0.4 bus1=b\nNew LoadShape.year npts=3 interval=1 mult=[1 2 3]\n"
        "New Load.shop bus1=b kv=0.4 kw=1 yearly=year\nSet voltagebases=[0.4]\nCalcVoltageBases\n"
    )
    assert main(["time-series", str(script)]) == 0
    assert "--mode yearly --steps 3 --step-seconds 3600" in capsys.readouterr().err
