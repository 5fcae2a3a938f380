"""One study of one case."""

from pathlib import Path

import cimflow
from cimflow.model.building import build_model
from cimflow.settings import Settings

from ...criteria import AGREEMENT_PU
from ...reference.snapshot import Snapshot
from ...reference.staging import Staged
from ..outcome import Outcome
from ..outlets import Outlets
from . import batches, planning, uncertainty
from .subject import Subject

STUDIES = {
    "batch": batches.batch_complaints,
    "sampling": uncertainty.sampling_complaints,
    "chaos": uncertainty.chaos_complaints,
    "faults": planning.fault_complaints,
    "sensitivities": planning.sensitivity_complaints,
    "responses": planning.response_complaints,
    "hosting": planning.hosting_complaints,
    "outages": planning.outage_complaints,
}


def judge_study(outcome: Outcome, script: Path, staged: Staged, reference: Snapshot, study: str) -> None:
    network = cimflow.read_dss(script)
    agreement = outcome.agreement_pu(AGREEMENT_PU, reference.has_inverter_control)
    outlets = Outlets(build_model(network, Settings()), reference.nodes, reference.loads, agreement)
    if complaint := next(STUDIES[study](Subject(network, staged, reference, outlets, agreement)), None):
        outcome.ends_as("fail", complaint)
