"""One study of one case."""

from pathlib import Path

import cimflow
from cimflow.model.building import build_model
from cimflow.settings import Settings

from ...criteria import AGREEMENT_PU, TIGHT_TOLERANCE
from ...reference.snapshot import Snapshot
from ...reference.staging import Staged
from ..outcome import Outcome
from ..outlets import Outlets
from . import batches, closed_forms, planning, statistics, uncertainty, variants
from .subject import Subject

STUDIES = {
    "batch": batches.batch_complaints,
    "sampling": uncertainty.sampling_complaints,
    "statistics": statistics.statistic_complaints,
    "chaos": uncertainty.chaos_complaints,
    "faults": planning.fault_complaints,
    "sensitivities": planning.sensitivity_complaints,
    "responses": planning.response_complaints,
    "hosting": planning.hosting_complaints,
    "outages": planning.outage_complaints,
    "meshes": planning.mesh_complaints,
    "hosting-options": planning.hosting_option_complaints,
    "hosting-forms": planning.hosting_form_complaints,
    "ideal": variants.ideal_complaints,
    "functions": variants.function_complaints,
    "readings": variants.reading_complaints,
    "tables": variants.table_complaints,
    "exponents": closed_forms.exponent_complaints,
    "jumps": closed_forms.jump_complaints,
    "unearthed": closed_forms.unearthed_complaints,
    "links": closed_forms.link_complaints,
    "on-limits": closed_forms.limit_complaints,
    "fleets": closed_forms.fleet_complaints,
    "hunting": closed_forms.hunting_complaints,
}


def judge_study(outcome: Outcome, script: Path, staged: Staged, reference: Snapshot, study: str) -> None:
    network = cimflow.read_dss(script)
    agreement = outcome.agreement_pu(AGREEMENT_PU, reference.has_inverter_control)
    outlets = Outlets(build_model(network, Settings()), reference.nodes, reference.loads, agreement)
    subject = Subject(network, staged, reference, outlets, agreement, {"tolerance": TIGHT_TOLERANCE})
    if complaint := next(STUDIES[study](subject), None):
        outcome.ends_as("fail", complaint)
