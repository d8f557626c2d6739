"""What was decided about a marker file, as a setup that can be saved and edited."""

from collections.abc import Iterator

import numpy as np

from kinebridge.calibration.markers.trial import Trial, understand
from kinebridge.core.long_take import LongTake
from kinebridge.core.take import Take
from kinebridge.core.toml_file import quoted
from kinebridge.inputs.files.setup_file import FORMAT_VERSION, UNUSED, Setup
from kinebridge_retarget.segments import SEGMENTS


def marker_setup(take: Take) -> Iterator[str]:
    """Line by line. Raises `InputError` if no body fits."""
    trial = understand(LongTake.of(take), Setup(), None)
    for text in (*take.notes, *trial.notes):
        yield comment(f"Note: {text}.")
    yield comment("To correct anything, save this text as setup.toml, edit it, and give --setup setup.toml.")
    yield f"version = {FORMAT_VERSION}\n\n[performer]"
    yield comment(f"height = {trial.fit.estimate.height:.2f}")
    if take.laboratory.mass:
        yield f"mass = {take.laboratory.mass:.1f}"
    yield f'\n[calibration]\nup = "{trial.survey.up.text}"\n\n[sensors]'
    for name, track in take.positions.items():
        place, remark = _place(name, trial)
        yield f"{quoted(name)} = {{ {place} }}  # {remark}, seen {np.isfinite(track[:, 0]).mean():.0%} of the time"


def _place(name: str, trial: Trial) -> tuple[str, str]:
    if name not in trial.landmarks:
        return f'bone = "{UNUSED}"', "left out"
    mark = trial.landmarks[name]
    placed = trial.survey.identity.placed
    bone = SEGMENTS[mark.segment]
    if placed.get(name):
        return f'landmark = "{placed[name]}"', f"on the {bone}, by its motion"
    return f'bone = "{bone}"', "by its motion" if name in placed else "by its name"


def comment(text: str) -> str:
    """A file's own words cannot break out of it."""
    return "# " + "".join(each if each.isprintable() else " " for each in text)
