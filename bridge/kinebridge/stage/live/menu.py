"""What the set-up page offers, in the user's words, and the URLs that their choices stand for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

EVERYWHERE = "0.0.0.0"
PHONE = "phone"  # the option of a source that must call its device


class Item(NamedTuple):
    url: str  # on this computer
    label: str
    hint: str
    listens: bool = False  # whether its sender may be elsewhere on the network
    is_wireless: bool = False  # whether it always is

    @property
    def scheme(self) -> str:
        return scheme_in(self.url)


BODY = (
    Item("steamvr://", "SteamVR", "A headset, its controllers, and trackers such as Vive's or Tundra's"),
    Item("solarxr://", "SlimeVR server", "The trackers of a running SlimeVR server, with their body parts"),
    Item("slimevr://", "SlimeVR Wi-Fi", "Trackers or owoTrack phones, with the SlimeVR server closed", True, True),
    Item("vrchat://", "VRChat headset", "The head and wrists that VRChat sends, as from a Quest", True, True),
    Item("vmc://", "VMC sender", "Another program's devices, body, face and fingers, sent to port 39540", True),
    Item("mocopi://", "mocopi", "Sony's app, sending to this computer", True, True),
    Item("mvn://", "Xsens MVN", "Its network streamer", True),
    Item("camera://", "Webcam", "This computer's first one, for body, fingers and face"),
    Item("natnet://", "OptiTrack Motive", "On this computer"),
)
FACE = (
    Item("ifacialmocap://", "iFacialMocap", "An iPhone's face capture", True, True),
    Item("livelinkface://", "Live Link Face", "An iPhone's face capture, in its ARKit mode", True, True),
)
WORN = BODY + FACE
RECEIVERS = (
    Item("vrchat://", "VRChat", "As OSC trackers on the hips and feet"),
    Item("vmc://", "A VMC program", "VSeeFace, Warudo, VNyan and others, on port 39539"),
    Item("vmt://", "SteamVR games", "As trackers, through Virtual Motion Tracker"),
    Item("livelink://", "Game engine", "Blender, Unreal or Unity, with Kinebridge's plugin"),
)


@dataclass(frozen=True)
class Choices:
    """The page's state. Items are given by their schemes."""

    worn: Sequence[str] = ()
    receivers: Sequence[str] = ()
    on_network: bool = False
    phone: str = ""  # its address
    elsewhere: str = ""  # the receivers' address, if they are not on this computer
    height: float | None = None  # m
    rig: str = ""

    @staticmethod
    def of(sources: Sequence[str], sinks: Sequence[str], height: float | None, rig: str | None) -> "Choices":
        listening = [url for url in sources if any(each.listens and each.scheme == scheme_in(url) for each in WORN)]
        hosts = (urlsplit(url).hostname or "" for url in sinks if item_for(url, RECEIVERS))
        return Choices(
            worn=[scheme_in(url) for url in sources if item_for(url, WORN)],
            receivers=[scheme_in(url) for url in sinks if item_for(url, RECEIVERS)],
            on_network=any(not _is_here(urlsplit(url).hostname) for url in listening),
            phone=next((value for url in sources for key, value in _options(url).items() if key == PHONE), ""),
            elsewhere=next((host for host in hosts if not _is_here(host)), ""),
            height=height,
            rig=rig or "",
        )

    def sources(self, old: Sequence[str], before: "Choices") -> list[str]:
        """What the page cannot show stays as it is: other schemes, ports, options, and hosts that were not changed."""
        urls = []
        for url, item, is_new in _chosen(old, self.worn, WORN):
            if item and item.listens and (is_new or self.on_network != before.on_network):
                url = _with_host(url, EVERYWHERE if self.on_network else "")
                if item.scheme == "vrchat":  # it sends only to a program that announces itself on the network
                    url = _with_option(url, "advertise", "1" if self.on_network else "")
            if item and item.scheme == "ifacialmocap" and (is_new or self.phone != before.phone):
                url = _with_option(url, PHONE, self.phone)
            urls.append(url)
        return urls

    def sinks(self, old: Sequence[str], before: "Choices") -> list[str]:
        return [
            _with_host(url, self.elsewhere) if item and (is_new or self.elsewhere != before.elsewhere) else url
            for url, item, is_new in _chosen(old, self.receivers, RECEIVERS)
        ]


def scheme_in(url: str) -> str:
    return url.partition(":")[0].casefold()


def item_for(url: str, items: Sequence[Item]) -> Item | None:
    return next((item for item in items if item.scheme == scheme_in(url)), None)


def _chosen(old: Sequence[str], schemes: Sequence[str], items: Sequence[Item]) -> list[tuple[str, Item | None, bool]]:
    """Each URL with its item, and whether it is new."""
    kept = [(url, item_for(url, items), False) for url in old if scheme_in(url) in schemes or not item_for(url, items)]
    there = set(map(scheme_in, old))
    return [*kept, *((item.url, item, True) for item in items if item.scheme in schemes and item.scheme not in there)]


def _is_here(host: str | None) -> bool:
    return not host or host in ("localhost", "::1") or host.startswith("127.")


def _options(url: str) -> dict[str, str]:
    return {key.casefold(): value for key, value in parse_qsl(urlsplit(url).query, keep_blank_values=True)}


def _with_host(url: str, host: str) -> str:
    parts = urlsplit(url)
    host = f"[{host}]" if ":" in host else host
    return f"{parts.scheme}://{host}{f':{parts.port}' if parts.port else ''}{f'?{parts.query}' if parts.query else ''}"


def _with_option(url: str, key: str, value: str) -> str:
    options = {name: each for name, each in (_options(url) | {key: value}).items() if each or name != key}
    return url.partition("?")[0] + (f"?{urlencode(options)}" if options else "")
