"""Bundled cases, for cimflow and for OpenDSS."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
from cimflow_validation import testcases
from cimflow_validation.reference.engine import fresh
from cimflow_validation.reference.staging import stage

import cimflow

BUNDLED = Path(testcases.__file__).parent
IEEE13, IEEE123, FOUR_WIRE = "report/ieee13_pmd", "report/ieee123_pmd", "models/line-explicit-neutral"
SOURCE_OHMS, VOLTS = 0.5 + 2j, 7200.0


def read(case):
    return cimflow.read_dss(BUNDLED / f"{case}.dss")


@contextmanager
def opendss(case, folder):
    with fresh(stage(BUNDLED / f"{case}.dss", folder)) as engine:
        yield engine


def keys_of(network, *kinds):
    return [element.key for element in network if element.kind in kinds]


def one_wire(*elements, rating=400.0, **options):
    """A single-phase source and a line of one ohm to the bus "end"."""
    source = cimflow.Source("source", "head", voltage=VOLTS, impedance=SOURCE_OHMS, nodes=(1,))
    line = cimflow.Line("wire", "head", "end", cimflow.LineCode(np.eye(1)), 1.0, (1,), (1,), rating=rating)
    return cimflow.Network([source, line, *elements], **options)
