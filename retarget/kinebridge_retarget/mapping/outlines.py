"""Choosing the limbs and the head. Names and shape each propose some, and the body with most merit is taken."""

import itertools
from typing import NamedTuple

from kinebridge_retarget.errors import InputError
from kinebridge_retarget.mapping import sense
from kinebridge_retarget.mapping.figure import ARM, LEG, NO_BONE, Figure, Limb, Outline, Roles, TrunkAxes
from kinebridge_retarget.mapping.limbs import loose_links, named_limb
from kinebridge_retarget.mapping.shape import Pair, head_by_shape, limbs_by_shape, long_branches, possible_heads
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.segments import SIDES

_SLOTS = [(side, parts) for parts in (ARM, LEG) for side in SIDES]
_BY_SHAPE = 0.5  # merit of the head that shape finds, against others that are named so
_CLOSE = 0.3  # merit within which another body is worth a word
_MIXED = 6  # the best few bodies by shape are also tried with the named limbs
_CANDIDATES = 30  # in a message


class Choice(NamedTuple):
    figure: Figure
    outline: Outline
    doubts: list[str]


def choose_outline(rig: Rig, given: Roles) -> Choice:
    figure = Figure(rig, given)
    named, outline = _by_names(figure)
    doubts = []
    if outline and sense.fault(figure, outline) == sense.SWAPPED:
        figure = Figure(rig, given, swap_sides=True)
        named, outline = _by_names(figure)
        doubts.append(
            "its bones' names have left and right exchanged, by the way its toes point. The toes are believed"
        )
    rival = None
    if not outline or sense.fault(figure, outline) or not _is_certain(figure, outline):
        outline, rival = _best(figure, named)
    if sense.stands_on_all_fours(figure, outline):
        raise refusal(figure, "it stands on four legs", outline.roles)
    return Choice(figure, outline, doubts + sense.doubts(figure, outline, rival))


def basis_of(figure: Figure, outline: Outline) -> str:
    roles = {role: joint for role, joint in outline.roles.items() if joint != NO_BONE}
    called = sum(figure.is_called(joint, *_side_and_part(role)) for role, joint in roles.items())
    basis = "names" if called == len(roles) else "names and shape" if called > len(roles) / 3 else "shape"
    if all(figure.declared.get(role) == joint for role, joint in roles.items() if role not in figure.given):
        basis = "VRM metadata" if figure.declared else basis
    return f"{basis} and the map file" if figure.given else basis


def refusal(figure: Figure, cause: str, roles: Roles) -> InputError:
    skeleton = figure.skeleton
    joints = (joint for way in long_branches(figure, 0) for joint in way[:5] if joint not in roles.values())
    candidates = list(dict.fromkeys(skeleton.names[joint] for joint in joints))[:_CANDIDATES]
    return InputError(
        f"{skeleton.source}: cannot be mapped to a humanoid: {cause}. Name the bones in a map file, such as"
        f" [bones] left_hand = 'NAME'. Candidates: {', '.join(candidates) or 'none'}"
    )


def _side_and_part(role: str) -> tuple[str, str]:
    side, _, part = role.partition("_")
    return (side, part) if part else ("", role)


def _is_certain(figure: Figure, outline: Outline) -> bool:
    """And each named bone is one that matters, so that shape has nothing to add."""
    return all(
        figure.is_called(joint, *_side_and_part(role)) and figure.evidence(joint, *_side_and_part(role)) > 0.3
        for role, joint in outline.roles.items()
    )


def _by_names(figure: Figure) -> tuple[list[Limb | None], Outline | None]:
    named = [named_limb(figure, side, parts) for side, parts in _SLOTS]
    found = [limb for limb in named if limb]
    return named, _with_head(figure, (found[0], found[1]), (found[2], found[3])) if len(found) == len(named) else None


def _with_head(figure: Figure, arms: Pair, legs: Pair) -> Outline:
    axes = TrunkAxes(figure, arms, legs)
    possible = possible_heads(figure, arms, legs, axes)
    by_shape = head_by_shape(figure, possible, axes)
    heads = [joint for joint in figure.called("", "head") if joint in possible or figure.is_stated(joint, "head")]
    if by_shape != NO_BONE:
        heads.append(by_shape)
    head = max(heads, key=lambda j: figure.evidence(j, "", "head") + _BY_SHAPE * (j == by_shape), default=NO_BONE)
    return Outline(arms, legs, head)


def _best(figure: Figure, named: list[Limb | None]) -> tuple[Outline, Outline | None]:
    """And the next best, if it is nearly as good."""
    shaped = [_with_head(figure, *limbs) for limbs in dict.fromkeys(limbs_by_shape(figure))]
    longest = max((figure.length(outline.legs) for outline in shaped), default=0.0)
    branches = long_branches(figure, 0.35 * longest)
    shaped.sort(key=lambda outline: -sense.merit(figure, outline, branches))
    sound = [each for each in shaped if not sense.fault(figure, each)]
    is_settled = [
        bool(
            limb and sense.is_all_called(figure, limb, *slot) and limb.end != NO_BONE and not loose_links(figure, limb)
        )
        for limb, slot in zip(named, _SLOTS, strict=True)
    ]
    if sum(is_settled) < 2:  # one may be chance
        is_settled = [False] * len(named)
    merits = {}
    for others in [[None] * len(named), *((*each.arms, *each.legs) for each in (sound or shaped)[:_MIXED])]:
        choices = [
            {limb for limb in (ours, None if settled else other) if limb}
            for ours, other, settled in zip(named, others, is_settled, strict=True)
        ]
        for left_arm, right_arm, left_leg, right_leg in itertools.product(*choices):
            outline = _with_head(figure, (left_arm, right_arm), (left_leg, right_leg))
            merits[outline] = sense.merit(figure, outline, branches)

    ranked = sorted(merits, key=lambda each: -merits[each])
    sound = [each for each in ranked if not sense.fault(figure, each)]
    missing = [f"{side}_{parts[2]}" for (side, parts), limb in zip(_SLOTS, named, strict=True) if not limb]
    if not sound and len(missing) == len(named):
        raise refusal(figure, "no name tells a limb, and its shape shows no two arms, two legs and a head", {})
    if not sound and missing:
        known = {str(joint): joint for limb in named if limb for joint in limb}
        raise refusal(figure, f"no bone for {', '.join(missing)}, on a limb of two bones", known)
    if not sound:
        raise refusal(figure, str(sense.fault(figure, ranked[0])), ranked[0].roles)
    rivals = [each for each in sound[1:2] if merits[each] > merits[sound[0]] - _CLOSE]
    return sound[0], next(iter(rivals), None)
