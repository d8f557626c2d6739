"""A live camera's newest detections or depth picture."""

import math
from collections.abc import Sequence

from kinebridge.core.observations import Depth, View
from kinebridge.inputs.devices.channel import Channel

_TOGETHER = 0.1  # s: pictures farther apart than this are not used together
_DELAY_SHARE = 0.05
_DELAY_SPREAD = 0.05  # s: a picture that is so much sooner shows that the last were slow, as a detector's first is


class CameraFeed:
    """Owns one camera's last view and its timing. It can pace frames as a position sensor does."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.view: View | Depth | None = None  # its age is as it was sent
        self.is_new = False  # whether no frame has used it yet
        self.usual_age = math.nan  # s
        self.position = Channel(0)  # only its clock is used

    def put(self, view: View | Depth, arrival: float, sent: float | None) -> None:
        if not self.position.put(None, arrival, sent):  # a newer view has overtaken it
            return
        self.view = view
        self.is_new = True
        if self.position.samples > 1:
            self.usual_age += _DELAY_SHARE * (view.age - self.usual_age)
            self.usual_age = min(self.usual_age, view.age + _DELAY_SPREAD)
        else:
            self.usual_age = view.age


def new_views(feeds: Sequence[CameraFeed], time: float, set_the_pace: bool) -> dict[str, View | Depth]:
    """If any camera has a new picture, every camera's last.

    Cameras that set the pace have nothing to catch up with, so their usual delay is accepted as lag.
    """
    new = [feed for feed in feeds if feed.is_new]
    if not new:
        return {}
    lag = min(feed.usual_age for feed in new) if set_the_pace else 0.0
    views = {}
    for feed in feeds:
        if feed.view:
            feed.is_new = False
            views[feed.name] = feed.view._replace(age=time - feed.position.time + feed.view.age - lag)
    youngest = min(view.age for view in views.values())
    return {name: view for name, view in views.items() if view.age < youngest + _TOGETHER}
