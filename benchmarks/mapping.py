"""How often the bones of a random humanoid are found, on seeds that the tests do not use. Prints Markdown."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from kinebridge import InputError
from kinebridge_retarget.segments import REQUIRED

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_rigs import RandomRig

SEEDS = range(60_000, 61_000)
OUTCOMES = "Right", "Wrong, with a note", "Wrong, with none", "Refused"


def outcome(rig, folder):
    names, path, unit = rig.saved(folder)
    try:
        character = rig.save(path, names.get, unit)
    except InputError:
        return "Refused"
    if all(character.roles.get(role) == names.get(role) for role in REQUIRED):
        return "Right"
    doubts = [note for note in character.notes if "no bone for" not in note and " m tall" not in note]
    return "Wrong, with a note" if doubts else "Wrong, with none"


def main():
    counts = {kind: Counter() for kind in ("With names", "With no names", "With one arm")}
    with tempfile.TemporaryDirectory() as folder:
        for rig in map(RandomRig, SEEDS):
            kind = "With no names" if "nameless" in rig.traits else "With names"
            counts["With one arm" if "one arm" in rig.traits else kind][outcome(rig, Path(folder))] += 1
    print(f"| Rigs | {' | '.join(OUTCOMES)} |\n|---|{'---:|' * len(OUTCOMES)}")
    for kind, count in counts.items():
        print(f"| {kind} | {' | '.join(str(count[each]) for each in OUTCOMES)} |")


if __name__ == "__main__":
    main()
