"""iFacialMocap's face: a line of text, as `jawOpen-12|eyeBlink_L-7|=head#...|rightEye#6.0,2.4,0.3|leftEye#...|`."""

import math
import re
from typing import Any

from kinebridge.core.address import Address
from kinebridge.inputs.arkit import SHAPES, Gaze
from kinebridge.inputs.devices.phone_face import PhoneFace
from kinebridge_retarget.errors import InputError

START = b"iFacialMocap_sahuasouryya9218sauhuiayeta91555dy3719"
LARGEST = 8192  # bytes
_RETRY = 2.0  # s of silence after which the phone is asked again
_SHAPES = {name: name for name in SHAPES} | {re.sub("(L)eft$|(R)ight$", r"_\1\2", name): name for name in SHAPES}
_EYES = {"leftEye": "LeftEye", "rightEye": "RightEye"}
_FIELD = re.compile(r"(\w+)[-&#](.*)")  # newer versions can part a shape from its weight by &


class IFacialMocapSource(PhoneFace):
    """The URL's host is where we listen. `phone` is the one that is asked to send."""

    PORT = 49983
    OPTIONS = ("phone",)
    ADVICE = "Open iFacialMocap on a phone in the same network, and give the address that it shows as the phone's."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._next_call = -math.inf
        try:
            self._phone = _phone_in(self.address, self.PORT)
        except InputError:
            self.close()
            raise

    def tick(self, now: float) -> float:
        if not self._phone:
            return math.inf
        if now >= max(self._next_call, self.heard_at + _RETRY):
            self._next_call = now + _RETRY
            self.send(START, self._phone.target)
        return max(self._next_call, self.heard_at + _RETRY)

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        if len(packet) > LARGEST:
            raise ValueError(f"it is over the limit of {LARGEST:,} bytes")
        shapes = {}
        eyes = {}
        for field in packet.decode(errors="replace").split("|"):
            parts = _FIELD.fullmatch(field.strip("= \r\n"))
            name, value = parts.groups() if parts else ("", "")
            if name in _SHAPES:
                (percent,) = _numbers(name, value, 1)
                shapes[_SHAPES[name]] = percent / 100
            elif name in _EYES:
                down, left, _ = map(math.radians, _numbers(name, value, 3))
                eyes[_EYES[name]] = Gaze(left, down)
        if not shapes:
            raise ValueError("it is not a face from iFacialMocap")
        self.put_face(shapes, eyes, sender, arrival)


def _phone_in(ours: Address, usual_port: int) -> Address | None:
    url = ours.url
    host = ours.text("phone")
    try:
        phone = Address(f"//{host}", usual_port) if host else None
    except InputError as error:
        raise InputError(f"{url}: {host!r} is not the address of a phone. Give the one that the app shows") from error
    if phone and ours.is_loopback and not phone.is_loopback:
        raise InputError(f"{url}: a phone cannot reach {ours.host}. Write 0.0.0.0 as the host")
    return phone


def _numbers(name: str, text: str, count: int) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != count:
        raise ValueError(f"its {name} is not {'a number' if count == 1 else f'{count} numbers'}")
    return values
