"""A limb from whichever of its bones have telling names. The tree and the bones' lengths give the others."""

import itertools
import math

import numpy as np

from kinebridge_retarget.mapping.figure import ARM, NO_BONE, OTHER_SIDE, Figure, Limb
from kinebridge_retarget.segments import FINGERS

_SEEDS = 5  # the likeliest bones of each name
_DEPTH = 4  # joints from one of a limb's bones to the next, with twist bones between
_MOST_BELOW = 24
_LOOSE = -0.3  # for a bone that does not hang from the one before it
_WITHOUT_AN_END = -1.35
_WITH_FINGERS = 0.5
_USUAL_RATIO = 1.05  # of the upper bone to the lower


def named_limb(figure: Figure, side: str, parts: tuple[str, str, str]) -> Limb | None:
    uppers, lowers, ends = (figure.called(side, part)[:_SEEDS] for part in parts)
    lineage = figure.skeleton.lineage
    middles = {
        *lowers,
        *(joint for upper in uppers for joint in figure.below(upper, _DEPTH)[:_MOST_BELOW]),
        *(joint for end in ends for joint in lineage(end)[-_DEPTH - 1 : -1]),
    }
    others = [joint for part in parts for joint in figure.called(OTHER_SIDE[side], part)[:1]]
    trunk = {each for joint in others for each in lineage(joint)} - {*uppers, *lowers}
    limbs = []
    for lower in sorted(middles - trunk):
        above = lineage(lower)[:-1]
        below = figure.below(lower, _DEPTH)[:_MOST_BELOW]
        loose_uppers = [upper for upper in uppers if lower in lowers and lower not in lineage(upper)]
        loose_ends = [end for end in ends if end != lower and end not in above]
        tops = sorted(
            {*above[-_DEPTH:], *loose_uppers} - trunk, key=lambda joint: -figure.evidence(joint, side, parts[0])
        )
        tails = sorted({*below, *loose_ends}, key=lambda joint: -figure.evidence(joint, side, parts[2]))
        limbs += [Limb(top, lower, tail) for top in tops[:_DEPTH] for tail in (*tails[:_SEEDS], NO_BONE) if top != tail]
    best = max(limbs, key=lambda limb: limb_merit(figure, limb, side, parts), default=None)
    if best and best.end != NO_BONE and _is_named_otherwise(figure, best.end, side, parts[2]):
        return best._replace(end=NO_BONE)
    return best and without_a_false_hand(figure, best, side, parts)


def _is_named_otherwise(figure: Figure, end: int, side: str, part: str) -> bool:
    """As a finger, a prop or a twist bone. Then the limb has no hand or foot."""
    name = figure.names[end]
    is_other = not name.parts.keys().isdisjoint([*FINGERS, "finger", "accessory"]) or "twist" in name.stem
    return is_other and not figure.is_stated(end, f"{side}_{part}")


def limb_merit(figure: Figure, limb: Limb, side: str, parts: tuple[str, str, str]) -> float:
    named = zip(limb, parts, strict=True)
    evidence = sum(figure.evidence(joint, side, part) for joint, part in named if joint != NO_BONE)
    if limb.end == NO_BONE and figure.is_called(limb.lower, side, parts[1]):
        evidence += 0.55  # its name vouches that nothing else is the end
    return evidence + shape_merit(figure, limb, parts == ARM) + _LOOSE * loose_links(figure, limb)


def shape_merit(figure: Figure, limb: Limb, is_arm: bool) -> float:
    """A limb is two long bones of about one length, and little comes after it. A hand has fingers."""
    upper, lower = (length + 1e-12 for length in figure.bones(limb))
    if limb.end == NO_BONE:
        lower = min(upper, figure.reach(limb.lower)) or upper
    merit = 0.6 * math.log(upper + lower) - min(2 * math.log(upper / lower / _USUAL_RATIO) ** 2, 1.2)
    skipped = [_between(figure, limb.upper, limb.lower), _between(figure, limb.lower, limb.end)]
    merit -= _kink(figure, limb.upper, skipped[0], limb.lower) + _kink(figure, limb.lower, skipped[1], limb.end)
    merit -= 0.5 * sum(_skips_into_a_piece(figure, *link) for link in itertools.pairwise(limb))
    if limb.end == NO_BONE:
        merit += _WITHOUT_AN_END - 0.3 * len(skipped[0])
        last = figure.reach(limb.lower) / upper
        merit -= min(max(last - 1.8, 0) + 2 * max(0.6 - last, 0) * figure.has_mesh, 1.0)
    else:
        merit -= 0.45 * min(abs(len(skipped[0]) - len(skipped[1])), 2)
        merit -= min(max(figure.reach(limb.end) / lower - (1.0 if is_arm else 0.7), 0), 0.6)
    if is_arm:
        merit += _WITH_FINGERS * figure.has_digits(last_twist(figure, limb) if limb.end == NO_BONE else limb.end)
    return merit


def last_twist(figure: Figure, limb: Limb) -> int:
    """The lower bone, or a twist bone that carries on from it."""
    joint = limb.lower
    half = 0.65 * figure.span(limb.upper, limb.lower)
    while len(children := figure.children[joint]) == 1 and figure.span(limb.lower, children[0]) < half:
        joint = children[0]
    return joint


def _skips_into_a_piece(figure: Figure, start: int, end: int) -> bool:
    """A loose bone starts its own piece."""
    holder = figure.skeleton.parents[end]
    return end != NO_BONE and holder >= 0 and figure.flesh[holder] > 0 and not figure.is_under(end, start)


def _between(figure: Figure, start: int, end: int) -> list[int]:
    return figure.skeleton.chain(start, end)[:-1] if end != NO_BONE and figure.is_under(end, start) else []


def _kink(figure: Figure, start: int, between: list[int], end: int) -> float:
    """Twist joints lie on their bone, evenly spaced. A joint that does not is a real one."""
    if not between:
        return 0.0
    length = figure.span(start, end) + 1e-12
    even = np.linspace(figure.at[start], figure.at[end], len(between) + 2)[1:-1]
    misses = figure.at[between] - even
    along = misses @ (figure.at[end] - figure.at[start]) / length
    aside = np.sqrt(np.maximum(np.sum(misses**2, axis=1) - along**2, 0))
    return min(float(np.mean(1.2 * np.abs(along) + 4 * aside)) / length, 1.0)


def loose_links(figure: Figure, limb: Limb) -> int:
    end_is_loose = limb.end != NO_BONE and not figure.is_under(limb.end, limb.lower)
    return end_is_loose + (not figure.is_under(limb.lower, limb.upper))


def without_a_false_hand(figure: Figure, limb: Limb, side: str, parts: tuple[str, str, str]) -> Limb:
    """One of several fingers that start on the forearm is no hand."""
    if parts != ARM or limb.end == NO_BONE or figure.is_stated(limb.end, f"{side}_hand"):
        return limb
    name = figure.names[limb.end]
    if name.fit(side, "hand") > 0.8:
        return limb
    reach = figure.span(limb.lower, limb.end)
    alike = [
        joint
        for joint in figure.children[last_twist(figure, limb)]
        if figure.children[joint] and figure.is_living[joint] and figure.span(joint, limb.end) < 0.4 * reach
    ]
    return limb._replace(end=NO_BONE) if len(alike) > 2 else limb
