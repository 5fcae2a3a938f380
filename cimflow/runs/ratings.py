"""The currents that OpenDSS allows an element, normally and in an emergency."""

import math

from ..elements.transformers import rated_amperes, winding_volts
from ..formats.dss.reading.circuit import Circuit
from ..network.delivery import Capacitor, Line, Reactor
from ..network.element import SQRT3, Element, phase_voltage
from ..network.remarks import Difference
from ..network.transformers import AutoTransformer, Transformer

DELIVERY = (Line, Transformer, Capacitor, Reactor)
CAPACITOR_ALLOWANCES, REACTOR_ALLOWANCES = (1.35, 1.8), (1.0, 1.35)  # per unit of the current at the rated voltage
USUAL_REACTOR_AMPERES = 100 / SQRT3 / 12.47  # what one keeps that is given by its ohms
MICROFARADS = Difference(
    "rates a capacitor that is given by cuf at a millionth of its current, so that it is always overloaded",
    "it is rated by its vars. Give it normamps and emergamps",
)


def ratings(element: Element, circuit: Circuit) -> tuple[float, float]:
    """Amperes at the first terminal; zero for no limit."""
    draft = circuit.drafts[element.kind][element.name]
    if isinstance(element, Line):
        return draft.normamps, draft.emergamps
    if isinstance(element, Transformer):
        is_auto = isinstance(element, AutoTransformer)  # which OpenDSS rates by its series winding's voltage
        normal = element.rating / element.phases / winding_volts(element)[0] if is_auto else rated_amperes(element)[0]
        return normal, normal * draft.emerghkva / draft.normhkva if draft.normhkva else 0.0
    per_kvar = 1e3 / draft.phases / phase_voltage(1e3 * draft.kv, draft.conn, draft.phases)
    if isinstance(element, Capacitor):
        own = 0.0 if draft.given_by == "matrix" else sum(element.steps) / 1e3 * per_kvar
        allowances = CAPACITOR_ALLOWANCES
        if draft.given_by == "farads" and math.isnan(draft.normamps):
            circuit.differs(element.key, MICROFARADS, draft.origin)
    else:
        own, allowances = (
            draft.kvar * per_kvar if draft.given_by == "kvar" else USUAL_REACTOR_AMPERES,
            REACTOR_ALLOWANCES,
        )
    given = draft.normamps, draft.emergamps
    normal, emergency = (
        own * share if math.isnan(amperes) else amperes for amperes, share in zip(given, allowances, strict=True)
    )
    return normal, emergency
