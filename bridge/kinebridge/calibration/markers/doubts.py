"""What the user should hear when markers fit a body badly, with the likely cause."""

from collections.abc import Iterator, Mapping

import numpy as np

from kinebridge.calibration.landmarks import LandmarkFit
from kinebridge.calibration.markers.sites import CARRIERS
from kinebridge.calibration.result import listed
from kinebridge.core.marker_sets import Landmark
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge_retarget.segments import BELOW, INDEX, SIDES

_POOR_FIT = 0.025  # m, root mean square
_FEW = 0.6  # of the file's markers
_STATURES = 1.35, 2.1  # m, outside which few performers are
_MISSTATED = 0.06  # of a height
_STRETCHED = 0.03  # of a given height, which the fit is slow to leave
_ODD_SHAPE = 6.0  # standard deviations of one proportion


def doubts_of(take: Take, landmarks: Mapping[str, Landmark], fit: LandmarkFit, setup: Setup) -> Iterator[str]:
    used = [name for name in landmarks if name in take.positions]
    if len(used) < _FEW * len(take.positions):
        yield (
            f"Only {len(used)} of the file's {len(take.positions)} markers are used."
            " The others may be empty, on a second person or on props"
        )
    yield from _of_the_fit(landmarks, fit)
    yield from _of_the_size(fit, setup, take.laboratory.height)
    carriers = CARRIERS[[landmarks[name].segment for name in used]]
    limbs = {f"the {side} leg": INDEX[f"{side}_thigh"] for side in SIDES}
    limbs |= {f"the {side} arm": INDEX[f"{side}_upper_arm"] for side in SIDES}
    if bare := [limb for limb, top in limbs.items() if not BELOW[carriers, top].any()]:
        yield f"Guessed, for want of any marker: {listed(bare)}. The forces depend on that guess"


def _of_the_fit(landmarks: Mapping[str, Landmark], fit: LandmarkFit) -> Iterator[str]:
    squares = np.ma.masked_invalid(fit.misses**2)
    if (miss := np.sqrt(squares.mean())) > _POOR_FIT:
        names = list(landmarks)
        worst = [names[marker] for marker in np.argsort(-squares.mean(axis=0).filled(0))[:4]]
        yield (
            f"The markers fit a body badly, by {100 * miss:.1f} cm, and {listed(worst)} worst."
            " The likely cause is labels that are swapped for part of the take, or markers that came loose"
        )


def _of_the_size(fit: LandmarkFit, setup: Setup, in_the_file: float | None) -> Iterator[str]:
    values = fit.estimate.values
    measured = fit.estimate.figure.height(values.proportions)
    if not setup.height and not setup.has_bones and not _STATURES[0] < measured < _STATURES[1]:
        yield (
            f"Few people are {measured:.2f} m tall. Unless that is right, the file's unit or scale is wrong,"
            " or the labels are not those of their set"
        )
    elif in_the_file and not setup.height and abs(measured / in_the_file - 1) > _MISSTATED:
        yield f"The file states a height of {in_the_file:.2f} m, but the markers show {measured:.2f} m. Check its scale"
    elif setup.height and abs(measured / setup.height - 1) > _STRETCHED:
        way = "taller" if measured > setup.height else "shorter"
        yield f"The markers are those of someone {way} than {setup.height:.2f} m. Check --height and the file's scale"
    elif np.abs(values.proportions[1:]).max() > _ODD_SHAPE:
        yield "The markers give a body of very unusual proportions. Some are probably not where their names say"
