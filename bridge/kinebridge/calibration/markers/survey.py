"""From a marker file as it was read to a take with Y up and right-handed axes, whose markers all have a place."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.markers.identity import FEWEST_MARKERS, MOST_PLACED, Identity, identify
from kinebridge.calibration.markers.placing import MIRROR
from kinebridge.calibration.markers.tracks import Tracks, first_seen, sampled, spread_rows, well_seen
from kinebridge.calibration.markers.up import Up, find_up
from kinebridge.calibration.result import listed
from kinebridge.core.long_take import LongTake
from kinebridge.core.marker_sets import Landmark
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup, parse_up
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

_FRAMES, _STATIC_FRAMES = 80, 4
_IN_VIEW = 0.5  # of the markers that are usually seen, for the performer to be in the volume


class Survey(NamedTuple):
    take: LongTake
    static: LongTake | None
    identity: Identity
    up: Up
    notes: list[str]


def survey(take: LongTake, static: LongTake | None, named: Mapping[str, Landmark | None], setup: Setup) -> Survey:
    """A static trial is taken to share the trial's axes."""
    markers = take.sample.positions
    as_in_the_file = _in_axes(take, np.eye(3))
    counts = (as_in_the_file, _FRAMES), (static and _in_axes(static, np.eye(3)), _STATIC_FRAMES)
    samples = [_sample(each, list(named), count) for each, count in counts if each and named]
    identity = identify(np.concatenate(samples), named, setup.height) if named else Identity({}, {}, False)
    if (used := sum(name in markers for name in identity.landmarks)) < FEWEST_MARKERS:
        raise InputError(
            f"{take.sample.source}: {used} of its {len(markers)} markers could be put on a body, and it takes"
            f" {FEWEST_MARKERS}. Names that are not known are placed only among up to {MOST_PLACED} markers"
        )
    notes = _notes_on_markers(identity, [name for name in named if name in markers])
    take = _in_view(take.only(list(identity.landmarks)), notes)

    if setup.up:
        up = Up(parse_up(setup.up, "--up"))
    else:
        up = _found_up(take, identity)
        notes += _notes_on_up(up)
    axes = np.diag(MIRROR) @ up.turn() if identity.is_mirrored else up.turn()
    return Survey(_in_axes(take, axes), static and _in_axes(static, axes), identity, up, notes)


def _found_up(take: LongTake, identity: Identity) -> Up:
    """A left-handed file is looked at with X reversed, which leaves the usual up axes as they are."""
    signs = np.array([-1.0 if identity.is_mirrored else 1.0, 1.0, 1.0])
    seen = _in_axes(take, np.diag(signs))
    landmarks = {name: identity.landmarks[name] for name in take.sample.positions}
    up = find_up(Tracks.of(seen, landmarks), seen.sample.laboratory.plates)
    return up._replace(direction=signs * up.direction, doubt=None if up.doubt is None else signs * up.doubt)


def _in_axes(take: LongTake, axes: Floats) -> LongTake:
    """`axes` lead from the file's coordinates to the new take's."""
    before = take.sample.laboratory
    if np.array_equal(axes, before.axes):
        return take
    change = before.axes @ axes.T
    laboratory = replace(before, axes=axes, plates=before.plates @ change)

    def turned(part: Take) -> Take:
        positions = {name: track @ change for name, track in part.positions.items()}
        return replace(part, positions=positions, laboratory=laboratory)

    return take.changed(turned)


def _sample(take: LongTake, names: list[str], count: int) -> Floats:
    """Well-seen frames, and one of each marker that they all lack."""
    firsts = np.fromiter(first_seen(take).values(), int)
    points = sampled(take, names, np.union1d(spread_rows(take), firsts))
    rows = well_seen(points, count)
    seen = np.isfinite(points[..., 0])
    missing = seen.any(axis=0) & ~seen[rows].any(axis=0)
    return points[np.union1d(rows, np.argmax(seen[:, missing] * seen.sum(axis=1, keepdims=True), axis=0))]


def _in_view(take: LongTake, notes: list[str]) -> LongTake:
    seen = ([np.isfinite(track[:, 0]) for track in part.positions.values()] for part in take.parts())
    counts = np.concatenate([np.sum(each, axis=0) for each in seen])
    first, last = np.flatnonzero(counts >= _IN_VIEW * np.max(counts))[[0, -1]]
    if last - first + 1 < len(take):
        notes.append(
            f"The performer is in view from {take.times[first]:.2f} to {take.times[last]:.2f} s. The rest is left out"
        )
    return take.cropped(*np.searchsorted(take.times, [take.times[first], take.times[last] + 1e-6]).tolist())


def _notes_on_markers(identity: Identity, names: list[str]) -> list[str]:
    notes = []
    if placed := [name for name in names if name in identity.placed]:
        notes.append(
            f"Markers of unknown name were placed by their motion ({listed(placed, 12)})."
            " `kinebridge inspect` shows where, as a setup to edit"
        )
    if identity.is_guess:
        notes.append("Those places are a guess, as the performer hardly moves or the set is an unusual one. Check them")
    if apart := [name for name in names if name not in identity.landmarks]:
        notes.append(
            f"Left out, as their names are not known and they do not move with the body: {listed(apart)}."
            " To use one, give --assign NAME=left_thigh"
        )
    if identity.is_mirrored is None:
        notes.append(
            "Left and right cannot be told from these labels, so the file's axes were taken to be right-handed."
            " If the result is a mirror image, name one marker's side, as in --assign NAME=left_foot"
        )
    if identity.is_mirrored:
        notes.append(
            "The labels of left and right show that the file's axes are left-handed, so it was mirrored."
            " If they are right-handed, then every label has the wrong side"
        )
    return notes


def _notes_on_up(up: Up) -> list[str]:
    notes = []
    if up.tilt:
        notes.append(
            f"The file is tilted by {np.degrees(up.tilt):.0f}° from {up.axis.upper()} being up, and was levelled."
            f" If it is the ground that slopes, give --up {up.axis}"
        )
    elif up.axis != "y":
        notes.append(f"{up.axis.upper()} is up in this file, and Y in the results")
    if up.doubt is not None:
        notes.append(f"It is not certain which way is up. If --up {up.text} is wrong, try --up {Up(up.doubt).text}")
    elif up.is_odd:
        notes.append(f"It is not certain which way is up, as the feet hardly show it. If {up.text} is wrong, give --up")
    return notes
