"""What every stream is: a sink that sends each pose to another program, and never blocks."""

from abc import ABC, abstractmethod
from typing import ClassVar

from kinebridge.core.address import Address, UdpSender
from kinebridge.core.pose import Pose
from kinebridge_retarget.humanoid import Humanoid


class Stream(ABC):
    """Sends the poses of one skeleton to one address. When the skeleton changes, the stream is opened anew.

    `humanoid` is that skeleton: the character's if there is one, and otherwise the performer's.
    """

    PORT: ClassVar[int]  # for a URL that names none
    OPTIONS: ClassVar[tuple[str, ...]] = ()  # that its URL may have. With "name", several performers can share the URL
    ON_CHARACTER: ClassVar[bool] = True  # False to get the performer's own pose, even with a character
    SENDS_BONES: ClassVar[bool] = True  # False if it needs no skeleton, and so stays open when that changes
    IS_SLOW: ClassVar[bool] = False  # a slow stream is served last, so that it delays no other

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        self.address = Address(url, self.PORT, *self.OPTIONS)
        self.humanoid = humanoid

    @property
    @abstractmethod
    def state(self) -> str:
        """A few words for the status display, such as "nobody is listening"."""

    @abstractmethod
    def send(self, pose: Pose) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class UdpStream(Stream):
    """Owns a UDP socket, `sender`. A protocol only has to write `send`."""

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        super().__init__(url, humanoid)
        self.sender = UdpSender(self.address)

    @property
    def state(self) -> str:
        return self.sender.state

    def close(self) -> None:
        self.sender.close()
