"""The characters that a Live Link receiver has picked. Each is fitted on a worker thread while the stream goes on."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

from kinebridge.outputs.character import Character
from kinebridge.outputs.face_shapes import FaceShapes
from kinebridge.outputs.retargeter import Retargeter
from kinebridge.outputs.streams.livelink_answers import Answers, read_skeleton
from kinebridge.outputs.streams.livelink_encoder import LiveLinkEncoder
from kinebridge.outputs.streams.livelink_protocol import MOST_CHARACTERS
from kinebridge.outputs.streams.stream import Host
from kinebridge_retarget.errors import InputError

_NOTES = 1000  # bytes for all of them, so that a status is one datagram
_ALREADY_RETARGETED = "the program that sends has already put the motion on a rig of its own"

NewEncoder = Callable[[Character, FaceShapes, int], LiveLinkEncoder]


class Fitted(NamedTuple):
    character: Character
    shapes: list[str]  # of its meshes
    retargeter: Retargeter
    encoder: LiveLinkEncoder


@dataclass
class _Pick:
    payload: bytes
    fitted: Fitted | None = None
    refusal: str = ""
    job: Future[Fitted] | None = None
    fitted_for: tuple[Host, list[str]] | None = None  # the performer and face of the last job


class PickedCharacters:
    """Owns each one's retargeter and session, by the number of its skeleton."""

    def __init__(self, answers: Answers, new_encoder: NewEncoder) -> None:
        self.ended: list[LiveLinkEncoder] = []  # for whoever says their goodbyes
        self._answers = answers
        self._new_encoder = new_encoder
        self._picks: dict[int, _Pick] = {}
        self._wanted: list[int] = []
        self._worker = ThreadPoolExecutor(1, "kinebridge-characters")

    @property
    def streaming(self) -> list[Fitted]:
        return [pick.fitted for pick in self._picks.values() if pick.fitted]

    def want(self, numbers: Sequence[int]) -> None:
        """Exactly these, once all their skeletons are here and one of them streams. Until then the others go on."""
        skeletons = self._answers.skeletons
        for number in numbers:
            if number not in self._picks and number in skeletons:
                self._picks[number] = _Pick(skeletons.pop(number))
        if not self._picks.keys() >= set(numbers):
            self._answers.count("a skeleton did not arrive whole")
        self._wanted = list(numbers)
        self._drop_replaced()

    def attend(self, host: Host, face: list[str]) -> None:
        """Take over what the worker has finished, and give it what is new or out of date."""
        for number, pick in self._picks.items():
            if pick.job and pick.job.done():
                self._collect(pick, host)
            if not pick.job and not pick.refusal and pick.fitted_for != (host, face):
                is_same_performer = pick.fitted_for is not None and pick.fitted_for[0] == host
                pick.fitted_for = host, face
                pick.job = self._worker.submit(self._fit, number, pick, host, face, is_same_performer)
        self._drop_replaced()

    def describe(self, numbers: Sequence[int]) -> list[dict[str, Any]]:
        """As `wire.Status` lists them."""
        described = []
        for number in numbers:
            state, note = _state_of(self._picks.get(number))
            short = note.encode()[: _NOTES // len(numbers)].decode(errors="ignore")
            described.append({"id": number, "state": state, "note": short})
        return described

    def close(self) -> None:
        self._keep(())
        self._worker.shutdown(wait=False)

    def _drop_replaced(self) -> None:
        streaming = [number for number, pick in self._picks.items() if pick.fitted]
        is_ready = self._picks.keys() >= set(self._wanted) and not set(self._wanted).isdisjoint(streaming)
        self._keep(self._wanted if is_ready or not self._wanted else self._wanted + streaming[:MOST_CHARACTERS])

    def _keep(self, numbers: Sequence[int]) -> None:
        for number in self._picks.keys() - set(numbers):
            pick = self._picks.pop(number)
            if pick.job:
                pick.job.cancel()
            if pick.fitted:
                self.ended.append(pick.fitted.encoder)

    def _fit(self, number: int, pick: _Pick, host: Host, face: list[str], is_same_performer: bool) -> Fitted:
        """Runs on the worker. What still holds is kept, so that neither planted feet nor a session are lost."""
        if not host.retarget:
            raise InputError(_ALREADY_RETARGETED)
        old = pick.fitted
        if old:
            character = old.character
            shapes = old.shapes
        else:
            rig, shapes = read_skeleton(pick.payload)
            character = host.cast(rig)
        retargeter = old.retargeter if old and is_same_performer else host.retarget(character)
        if old and old.encoder.face.arriving == face:
            return old._replace(retargeter=retargeter)
        return Fitted(character, shapes, retargeter, self._new_encoder(character, FaceShapes(face, shapes), number))

    def _collect(self, pick: _Pick, host: Host) -> None:
        assert pick.job
        is_new = pick.fitted is None
        try:
            pick.fitted = pick.job.result()
        except (InputError, ArithmeticError, LookupError, ValueError) as error:  # no skeleton may stop the stream
            pick.refusal = str(error) if isinstance(error, InputError) else f"its skeleton cannot be used: {error!r}"
            if host.retarget:
                self._answers.count(pick.refusal)
                host.tell(f"Cannot drive {pick.refusal}")
        pick.job = None
        if is_new and pick.fitted:
            character = pick.fitted.character
            host.tell(f"Driving {character.humanoid.skeleton.source}")
            for note in character.notes:
                host.tell(note)


def _state_of(pick: _Pick | None) -> tuple[str, str]:
    if pick is None:
        return "missing", ""
    if pick.fitted:
        return "streaming", ". ".join(pick.fitted.character.humanoid.notes)
    return ("refused", pick.refusal) if pick.refusal else ("fitting", "")
