"""A live camera's newest detections or depth picture."""

import math
from collections.abc import Sequence

from kinebridge.core.observations import Depth, View
from kinebridge.inputs.devices.device import Channel

_TOGETHER = 0.1  # s: pictures farther apart than this are not used together
_DELAY_SHARE = 0.05


class CameraFeed:
    """It can pace frames as a device does."""

    def __init__(self, name: str) -> None:
        self.name, self.position, self.is_new = name, Channel(0), False
        self.channels = (self.position,)
        self.view: View | Depth | None = None  # its age is as it was sent
        self.usual_age = math.nan

    def put(self, view: View | Depth, arrival: float, sent: float | None) -> None:
        before = self.position.samples
        self.position.put(None, arrival, sent)
        if self.position.samples > before:
            self.view, self.is_new = view, True
            self.usual_age = self.usual_age + _DELAY_SHARE * (view.age - self.usual_age) if before else view.age


def new_views(feeds: Sequence[CameraFeed], time: float, set_the_pace: bool) -> dict[str, View | Depth]:
    """If any camera has a new picture, every camera's last. Cameras that set the pace have nothing to catch up with,
    so their usual delay is accepted as lag."""
    if not any(each.is_new for each in feeds):
        return {}
    views, lag = {}, min(each.usual_age for each in feeds if each.is_new) if set_the_pace else 0.0
    for each in feeds:
        if each.view:
            age, each.is_new = time - each.position.time + each.view.age - lag, False
            views[each.name] = each.view._replace(age=age)
    youngest = min(view.age for view in views.values())
    return {name: view for name, view in views.items() if view.age < youngest + _TOGETHER}
