"""Adding objects to an FBX document."""

from collections import Counter

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.formats.fbx.document import AXIS_SETTINGS
from kinebridge_retarget.formats.fbx.records import CLASS_MARK, Long, Record, entry, leaves

_FIRST_KEY = 1_000_000
_CLASSES = {
    "AnimationStack": "AnimStack",
    "AnimationLayer": "AnimLayer",
    "AnimationCurveNode": "AnimCurveNode",
    "AnimationCurve": "AnimCurve",
}


class Builder:
    """A document's objects and connections, to which more are added."""

    def __init__(self, top: Record, without: tuple[str, ...] = ()) -> None:
        self._top = top
        self._objects = [each for each in top["Objects"].children if each.name not in without]
        self._keys = {0, *(each.values[0] for each in self._objects if each.values)}
        self._links = [link for link in top["Connections"].children if self._keys >= set(link.values[1:3])]
        self._next = _FIRST_KEY

    def add(self, kind: str, name: str, subclass: str, *children: Record) -> Long:
        while self._next in self._keys:
            self._next += 1
        key = Long(self._next)
        self._keys.add(key)
        group = "SubDeformer" if subclass == "Cluster" else _CLASSES.get(kind, kind)
        self._objects.append(Record(kind, [key, name + CLASS_MARK + group, subclass], list(children)))
        return key

    def connect(self, child: int, parent: int, driven: str | None = None) -> None:
        ends = Long(child), Long(parent)
        self._links.append(Record("C", ["OP", *ends, driven] if driven else ["OO", *ends]))

    def finished(self) -> Record:
        """The top record. Its definitions count the objects of each kind, and keep their templates."""
        counts = Counter(["GlobalSettings", *(each.name for each in self._objects)])
        defined = {kind.values[0]: kind for table in self._top.all("Definitions") for kind in table.all("ObjectType")}
        kinds = [
            defined.get(name, Record("ObjectType", [name])).with_children(*leaves(Count=count))
            for name, count in counts.items()
        ]
        before = [
            each for each in self._top.children if each.name not in ("Definitions", "Objects", "Connections", "Takes")
        ]
        definitions = Record("Definitions", [], [*leaves(Version=100, Count=counts.total()), *kinds])
        return Record(
            "", [], [*before, definitions, Record("Objects", [], self._objects), Record("Connections", [], self._links)]
        )


def table(*entries: Record) -> Record:
    return Record("Properties70", [], list(entries))


def axes_and_unit(base: Floats, unit: float) -> list[Record]:
    """Programs differ in what they assume when a file does not state these."""
    entries = [entry("UnitScaleFactor", "double", round(100 * float(unit), 10))]
    for name, row in zip(AXIS_SETTINGS, base, strict=False):
        axis = int(np.abs(row).argmax())
        entries += [entry(name, "int", axis), entry(name + "Sign", "int", int(row[axis]))]
    return entries
