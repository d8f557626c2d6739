"""One performer's streams, on their character."""

from collections.abc import Collection, Sequence

from kinebridge.body.body import Body
from kinebridge.core.pose import Pose
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.character import Retargeter
from kinebridge.outputs.streams.schemes import Stream, for_subject, is_of_the_performer, open_stream


class Feed:
    """A URL that cannot carry the performer's name serves one performer, and is left out if another has `taken` it."""

    def __init__(self, name: str, urls: Sequence[str], casting: Casting, taken: Collection[str] = ()) -> None:
        by_cost = sorted(
            urls, key=lambda url: url.casefold().startswith(("json", "zmq"))
        )  # slow ones must not delay others
        self._urls = {
            url: for_subject(url, name) or url for url in by_cost if url not in taken or for_subject(url, name)
        }
        self._uncast = set(filter(is_of_the_performer, urls))
        self.left_out = [url for url in urls if url not in self._urls]
        self.casting, self.streams = casting, dict[str, Stream]()
        self._retargeter: Retargeter | None = None
        self._body: Body | None = None

    def follow(self, body: Body, retargeter: Retargeter | None) -> None:
        """Streams are opened anew only if their skeleton changes."""
        shows_body = not retargeter or self._uncast
        if not self._body or (shows_body and (body.humanoid.pivots != self._body.humanoid.pivots).any()):
            self.close()
            for url, named in self._urls.items():
                self.streams[url] = open_stream(named, body if url in self._uncast else self.casting.character or body)
        self._body, self._retargeter = body, retargeter

    def send(self, pose: Pose) -> Pose:
        """Returns the pose that went out."""
        shown = self._retargeter.step(pose) if self._retargeter else pose
        for url, stream in self.streams.items():
            stream.send(pose if url in self._uncast else shown)
        return shown

    def close(self) -> None:
        while self.streams:
            self.streams.popitem()[1].close()
