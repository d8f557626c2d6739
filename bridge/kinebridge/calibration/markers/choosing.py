"""Given a body that was fitted to markers: the site that each of them is likeliest to be at."""

from collections.abc import Sequence

import numpy as np
import scipy

from kinebridge.calibration.landmarks import LandmarkFit, usual_offsets
from kinebridge.calibration.markers.sites import USUAL, body_sites
from kinebridge.core.marker_sets import Landmark
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat

_SKIN = 0.01  # m that a marker moves over its bone
_INDEPENDENT = 6  # frames


def site_odds(fit: LandmarkFit, landmarks: list[Landmark], points: Floats, doubt: float) -> Floats:
    """(M, N): the log of the odds that each marker is at each site, given all the other markers."""
    sites = body_sites()
    figure = fit.estimate.figure
    arms = quat.rotate(fit.orientations[:, sites.segments], fit.usual_places(sites.landmarks))
    worn = fit.positions[:, sites.segments] + arms
    expected, precisions, pulls = _without_own_prior(fit, landmarks)
    shifts = fit.in_each_segment(worn).mean(axis=0)[:, figure.segments].swapaxes(0, 1) - expected[:, None]

    # ∫ exp(−½ dᵀ Λ d + hᵀ d) N(d; shift, σ²) dd, along the axes of Λ
    strengths, axes = np.linalg.eigh(precisions)
    variances = (figure.body.height * np.hypot([each.spread for each in sites.landmarks], doubt))[:, None] ** 2
    combined = np.maximum(strengths[:, None], 0) + 1 / variances
    pulled = (pulls[:, None] + shifts / variances) @ axes
    by_place = np.sum(pulled**2 / combined - shifts**2 / variances - np.log(variances * combined), axis=-1) / 2

    local = fit.in_each_segment(points)
    wobbles = np.sum((local - np.nanmedian(local, axis=0)) ** 2, axis=-1) / _SKIN**2
    by_rigidity = -_INDEPENDENT * 3 * np.nanmean(np.log1p(wobbles / 6), axis=0)  # Student's t
    return by_place + by_rigidity[:, sites.segments] + np.log(sites.odds)


def _without_own_prior(fit: LandmarkFit, landmarks: list[Landmark]) -> tuple[Floats, Floats, Floats]:
    """Each landmark's usual offset, and what the rest of the fit says of the marker's departure d from it: Λ and h."""
    figure = fit.estimate.figure
    values = fit.estimate.values
    columns = figure.columns
    places, slopes = usual_offsets(figure, landmarks)
    expected = places + slopes @ values.proportions
    departures = np.eye(columns.size)[columns.offsets]
    departures[..., columns.proportions] -= slopes
    precisions = np.linalg.inv(departures @ fit.estimate.covariance @ departures.swapaxes(1, 2))
    own = np.eye(3) / (figure.body.height * np.array([each.spread for each in landmarks]))[:, None, None] ** 2
    return expected, precisions - own, np.einsum("mij,mj->mi", precisions, values.offsets - expected)


def choose_sites(evidence: Floats, known: Sequence[Landmark | None]) -> Ints:
    """A bony landmark has one marker at most. Any other marker takes the likeliest site of its likeliest segment."""
    sites = body_sites()
    bony = len(USUAL)
    on_segment = sites.segments[bony:] == np.unique(sites.segments[bony:])[:, None]
    by_segment = scipy.special.logsumexp(evidence[:, None, bony:], b=on_segment, axis=-1)
    chosen = bony + np.where(on_segment[by_segment.argmax(axis=1)], evidence[:, bony:], -np.inf).argmax(axis=1)

    free = np.flatnonzero([each is None for each in known])
    taken = [sites.nearest(each) for each in known if each]
    gains = np.maximum(evidence[free, :bony] - by_segment[free].max(axis=1, keepdims=True), 0)
    gains[:, [site for site in taken if site < bony]] = 0
    for marker, site in zip(*scipy.optimize.linear_sum_assignment(gains, maximize=True), strict=True):
        if gains[marker, site]:
            chosen[free[marker]] = site
    return chosen
