"""Giving loads, generators, inverters and sources something to follow through time."""

from ..draft import Draft
from ..spelling import Properties
from .shapes import load_shape, other_shape

MODES = ("daily", "yearly", "duty")


class Following:
    """The shapes are mostly for `mode`, whose steps are of `step` seconds."""

    def __init__(self, draft: Draft, mode: str, step: float) -> None:
        self.draft, self.mode, self.step = draft, mode, step

    def give_all(self) -> None:
        draft = self.draft
        shared = [load_shape(draft, self.step, 0.15, 1.5, with_vars=True) for _ in range(2)]
        for key in draft.keys("Load"):
            self._load(key, shared)
        for kind, give in (("Generator", self._generator), ("PVSystem", self._pv), ("Storage", self._storage)):
            for key in draft.keys(kind):
                give(key)
        for key in draft.keys("Isource"):
            draft.edit(key, self._shapes(0.5, 0.2, 1.5))
        draft.edit("Vsource.source", self._shapes(0.3, 0.96, 1.04))
        self._set_options(shared[0])

    def _kind(self) -> str:
        """A daily shape stands in for the others, and a shape for another mode must have no effect."""
        return self.draft.pick(self.mode, self.mode, self.mode, "daily", self.draft.pick(*MODES))

    def _shapes(self, chance: float, low: float, high: float, with_vars: bool = False) -> Properties:
        if not self.draft.chance(chance):
            return []
        return [(self._kind(), load_shape(self.draft, self.step, low, high, with_vars=with_vars))]

    def _load(self, key: str, shared: list[str]) -> None:
        draft, kw = self.draft, self.draft.number(key, "kw")
        if kw and draft.chance(0.15):
            draft.edit(key, [(self._kind(), load_shape(draft, self.step, kw / 5, kw, with_vars=True, actual=True))])
        elif draft.chance(0.9):
            draft.edit(key, [(self._kind(), draft.pick(*shared)) for _ in range(draft.pick(1, 1, 2))])

    def _generator(self, key: str) -> None:
        draft = self.draft
        settings = self._shapes(0.8, 0, 1.2, with_vars=True)
        if draft.number(key, "model") in (1, 2, 7):  # the others are known differences when dispatched
            by_level: Properties = [("dispmode", "loadlevel"), ("dispvalue", draft.between(0.5, 1))]
            by_price: Properties = [("dispmode", "price"), ("dispvalue", draft.between(15, 40))]
            settings += draft.pick([], [], [], by_level, by_price)
        draft.edit(key, settings + draft.some(0.15, ("dutystart", draft.between(0, 5) * self.step / 3600)))

    def _pv(self, key: str) -> None:
        draft = self.draft
        settings = self._shapes(0.9, 0, 1.2)
        if "p-tcurve" in draft.made[key] and draft.chance(0.7):
            settings.append((f"t{self._kind()}", other_shape(draft, "TShape", self.step, 5, 65)))
        if draft.chance(0.2):
            cut = draft.between(5, 25)
            settings += [("%cutout", cut), ("%cutin", cut + draft.between(0, 25))]
        draft.edit(key, settings + draft.some(0.15, ("dutystart", draft.between(0, 5) * self.step / 3600)))

    def _storage(self, key: str) -> None:
        """It is sized to fill or run down within a few steps."""
        draft, hours = self.draft, self.step / 3600
        settings: Properties = [("kwhrated", draft.number(key, "kwrated") * hours * draft.between(2, 12))]
        settings += [("%stored", draft.between(15, 99)), *draft.some(0.5, ("%reserve", draft.between(5, 40)))]
        settings += draft.some(0.5, *((f"%eff{way}", draft.between(75, 99)) for way in ("charge", "discharge")))
        settings += draft.some(0.3, ("%idlingkw", draft.between(0, 4)))
        settings += draft.some(0.5, ("timechargetrig", draft.pick(-1.0, hours * draft.between(1, 12))))
        match draft.pick("default", "default", "follow", "follow", "loadlevel", "price", "external"):
            case "follow":
                settings += [("dispmode", "follow"), *self._shapes(1, -1, 1)]
            case "external":
                settings.append(("dispmode", "external"))
            case way:
                scale = 40 if way == "price" else 1
                triggers = ("chargetrigger", draft.between(0.3, 0.65)), ("dischargetrigger", draft.between(0.7, 1))
                settings += [("dispmode", way), *self._shapes(0.9, 0.1, 1.2)]
                settings += draft.some(0.8, *((name, scale * level) for name, level in triggers))
        draft.edit(key, settings)

    def _set_options(self, shape: str) -> None:
        draft = self.draft
        if draft.chance(0.6):
            draft.lines.append(f"Set PriceCurve={other_shape(draft, 'PriceShape', self.step, 5, 50)}")
        for option in ("DefaultDaily", "DefaultYearly"):
            if draft.chance(0.4):
                draft.lines.append(f"Set {option}={shape}")
        if draft.chance(0.1):
            draft.lines.append(f"Set %Growth={draft.between(1, 5):.2f} Year={draft.random.randint(1, 4)}")
