"""What a script has defined so far."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from cimflow.errors import ScriptWarning, suggestion
from cimflow.network.element import Element
from cimflow.network.remarks import Caveat, Difference, ScriptDifference

from .clock import Clock
from .files import Missing
from .inputs import Inputs
from .mistakes import MATRIX_ENTRIES, Mistake

REPEATED_WARNINGS = 3
USUAL_PHASES = 4
MOST_SUGGESTIONS = 10


D = TypeVar("D")  # the draft of any object
E = TypeVar("E")  # the draft of an element


class _ByClass(dict[str, dict[str, Any]]):
    """Drafts by class, then by name. A class gets its first objects when it is first asked for."""

    def __init__(self, first_objects: Callable[[str], dict[str, Any]]) -> None:
        self.first_objects = first_objects

    def __missing__(self, kind: str) -> dict[str, Any]:
        drafts = self[kind] = self.first_objects(kind)
        return drafts


class Circuit(Generic[D, E]):
    inputs: Inputs  # the reader hands these over with each statement

    def __init__(
        self, folder: Path, built_in: Callable[["Circuit[D, E]", str], dict[str, D]], base_frequency: float = 60.0
    ) -> None:
        self.name = ""  # until "New Circuit"
        self.drafts = _ByClass(partial(built_in, self))
        self.elements: list[E] = []
        self.active: D | None = None
        self.copy_left_behind = ""  # like= makes the original the active object, in place of this copy
        self.base_frequency = self.frequency = base_frequency
        self.earth_model = "deri"  # for lines made from now on
        self.last_earth_model = "deri"  # that of the last line whose constants were worked out
        self.positive_sequence = False
        self.all_admittances = False  # every load and generator is its nominal admittance
        self.year = 0
        self.growth_rate = 1.025
        self.price = 25.0
        self.load_level = 0.0  # at the last solve of a run
        self.clock = Clock()
        self.control_mode: Any = None
        self.duty_control_mode: Any = None  # what "Set mode=duty" has put in its place
        self.operators: list[Any] = []  # the controls that work a switch
        self.caveats: list[Caveat] = []
        self.snapshot_only: list[str] = []
        self._wired: Iterable[Element] = ()
        self._nodes: dict[str, dict[int, None]] = defaultdict(dict)

        # Where the script stands.
        self.folder = folder
        self.place = ""
        self.statement = ""

        self._suggestions = 0
        self._unsaid: list[str] | None = None
        self._said: set[str] | None = None
        self.warned: dict[str, int] = defaultdict(int)
        self.known_words: dict[str, dict[str, Any]] = defaultdict(dict)
        self.shared: dict[Any, Any] = {}  # values that many elements have in common, each made once

    def find(self, kind: str, name: str) -> Any:
        try:
            return self.drafts[kind][name]
        except KeyError:
            hint = suggestion(name, self.drafts[kind]) if self._may_suggest() else ""
            raise Mistake(f'{kind} "{name}" is not defined.{hint}') from None

    def find_element(self, key: str) -> Any:
        kind, dot, name = key.partition(".")
        if not dot:
            raise Mistake(f'"{key}" needs its class in front, as in "line.{key}".')
        if not (draft := self.find(kind, name)).IS_ELEMENT:
            raise Mistake(f"{key} is not an element of the circuit.")
        return draft

    def locate(self, name: str) -> Path:
        finder = self.inputs.finder
        try:
            return finder.locate(self.folder, name, self.statement)
        except Missing as missing:
            found = finder.by_tail(self.folder, name, self.statement)
            if found is None:
                raise Mistake(f"{missing}{finder.hint(missing) if self._may_suggest() else ''}") from None
        near = Path(os.path.relpath(found, self.folder)).as_posix()
        self.warn(f'"{name}" is not on this computer, so "{near}" is taken for it.', habit="absolute path")
        return found

    def _may_suggest(self) -> bool:
        """A search for a near spelling is slow, and a script may name thousands of things that are not there."""
        self._suggestions += self._unsaid is None
        return self._unsaid is None and self._suggestions <= MOST_SUGGESTIONS

    def count_matrices(self, phases: int) -> None:
        """A short statement can ask for a large matrix."""
        if phases > USUAL_PHASES:
            self.inputs.totals.add(MATRIX_ENTRIES, phases * phases)

    def wire(self, elements: Iterable[Element]) -> None:
        """Take these as the elements that make the buses. They are only gone through if a bus is asked for."""
        self._wired = iter(elements)
        self._nodes.clear()

    def nodes_of(self, bus: str) -> list[int]:
        """A bus's nodes in the order of their first use, by which some controls count them."""
        for element in self._wired:
            for name, nodes in element.terminals:
                self._nodes[name].update(dict.fromkeys(filter(None, nodes)))
        if bus not in self._nodes:
            raise Mistake(f'there is no bus "{bus}".{suggestion(bus, self._nodes) if self._may_suggest() else ""}')
        return list(self._nodes[bus])

    def release(self) -> None:
        """Drafts and the circuit refer to each other; parting them frees them now and not at the next collection."""
        self.drafts = _ByClass(lambda kind: {})
        self.elements.clear()
        self.operators.clear()
        self.shared.clear()
        self.wire(())

    @contextmanager
    def quietly(self) -> Iterator[list[str]]:
        """Meanwhile, warnings only go on a list, and no caveat or reason for `snapshot_only` is kept."""
        kept = self.snapshot_only, self.caveats
        self.snapshot_only, self.caveats = [], []
        unsaid: list[str] = []
        self._unsaid = unsaid
        try:
            yield unsaid
        finally:
            (self.snapshot_only, self.caveats), self._unsaid = kept, None

    @contextmanager
    def once(self, said: set[str]) -> Iterator[None]:
        """Meanwhile, a warning that is among those `said` is not given again. A run builds its network many times."""
        self._said = said
        try:
            yield
        finally:
            self._said = None

    def warn(self, message: str, place: str = "", about: str = "", habit: str = "") -> None:
        """A converter repeats its habits, so only the first few objects that draw a warning are named."""
        if (ending := self._ending(message, about, habit or message)) is not None:
            text = f"{place or self.place}: {f'{about} {message}'.strip()}{ending}"
            warnings.warn(text, ScriptWarning, stacklevel=2)

    def differs(self, about: str, difference: Difference, place: str = "") -> None:
        """Warn of a known difference from OpenDSS."""
        if (ending := self._ending(difference.theirs, about, difference.theirs)) is not None:
            warnings.warn(ScriptDifference(place or self.place, about, difference, ending), stacklevel=2)

    def _ending(self, message: str, about: str, habit: str) -> str | None:
        """What follows a warning, or None if it is not to be given."""
        if self._unsaid is not None:
            self._unsaid.append(message)
            return None
        if self._said is not None:
            if about + message in self._said:
                return None
            self._said.add(about + message)
        self.warned[habit] += 1
        if self.warned[habit] > REPEATED_WARNINGS:
            return None
        return " Further warnings like this one are left out." * (self.warned[habit] == REPEATED_WARNINGS)
