"""A performer's fingers and face in one camera's pictures."""

from kinebridge.core.pose import Extras
from kinebridge.inputs.curls import posed_hand, relaxed_turns
from kinebridge.inputs.detection.detector import Picture
from kinebridge.inputs.detection.expression import Expression
from kinebridge.inputs.detection.face_mesh import FaceFinder
from kinebridge.inputs.detection.figure import Figure
from kinebridge.inputs.detection.finger_turns import finger_turns
from kinebridge.inputs.detection.hand_finder import HandFinder
from kinebridge.inputs.detection.steady import Steady
from kinebridge_retarget.segments import SIDES


class ExtrasFinder:
    """Owns the networks and the smoothing of the parts that are asked for."""

    def __init__(self, hands: bool, face: bool) -> None:
        self._hands = {side: HandFinder(side) for side in SIDES if hands}
        self._turns = {side: Steady(relaxed_turns(), cutoff=1.5, cutoff_by_speed=1.0) for side in self._hands}
        self._face = FaceFinder() if face else None
        self._expression = Expression()

    def find(self, picture: Picture, figure: Figure | None, time: float) -> Extras | None:
        """Call it for every picture, as what is lost is held for a while and then relaxes."""
        face = self._face.find(picture, figure, time) if self._face and figure else None
        expression = self._expression.step(face, time) or Extras({}, {})
        bones = dict(expression.bones)
        for side, hand in self._hands.items():
            points = hand.find(picture, figure, time) if figure else None
            turns = self._turns[side].step(None if points is None else finger_turns(points), time)
            if turns is not None:
                bones |= posed_hand(side, turns)
        return Extras(expression.face, bones) if bones else None
