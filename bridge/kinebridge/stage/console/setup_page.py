"""The set-up page. Each browser on this computer gets one of its own, and no other browser gets any."""

import itertools
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import viser

from kinebridge.body.body import HEIGHTS
from kinebridge.core.network import own_addresses
from kinebridge.stage.console.avatars import ENDINGS, keep_avatar
from kinebridge.stage.console.html import BAD, GOOD, WAITING, line
from kinebridge.stage.console.server import is_local
from kinebridge.stage.live.menu import BODY, EVERYWHERE, FACE, RECEIVERS, WORN, Choices, Item, scheme_in
from kinebridge.stage.live.status import Status
from kinebridge_retarget.errors import InputError

_WIDTH = 350  # pixels
_NETWORK = "Listen on the network"


class SetupPages:
    """Owns the choices that the pages show: the saved ones, or newer ones that the stage has yet to answer."""

    def __init__(self, server: viser.ViserServer, send: Callable[[dict[str, Any]], None]) -> None:
        self.choices = Choices()
        self.avatar_fault = ""
        self.folder = Path()  # of the avatars
        self._server = server
        self._send = send
        self._pages: dict[int, _Page] = {}
        self._revisions = itertools.count(1)
        self._revision = 0
        self._lock = threading.Lock()

    def change(self, edit: Callable[[Choices], Choices]) -> None:
        with self._lock:
            self.choices = edit(self.choices)
            self.avatar_fault = ""
            self._revision = next(self._revisions)
            self._send({"revision": self._revision, "choices": asdict(self.choices)})

    def show(self, status: Status) -> None:
        setup = status["setup"]
        self.folder = Path(setup["path"]).parent / "avatars"
        with self._lock:
            if setup["revision"] == self._revision:
                saved = Choices(**setup["choices"])
                self.choices = _with_unsaved(saved, self.choices)
        clients = self._server.get_clients()
        self._pages = {number: page for number, page in self._pages.items() if number in clients}
        for number, client in clients.items():
            if number not in self._pages and is_local(self._server, number):
                self._pages[number] = _Page(client, self)
        for page in self._pages.values():
            page.show(status, self.choices)


def _with_unsaved(saved: Choices, shown: Choices) -> Choices:
    """The file holds an address only in the URL of something that is ticked."""
    listens = any(item.listens and item.scheme in saved.worn for item in WORN)
    return replace(
        saved,
        on_network=saved.on_network if listens else shown.on_network,
        elsewhere=saved.elsewhere if saved.receivers else shown.elsewhere,
    )


class _Page:
    """One browser's controls, and the choices that they show."""

    def __init__(self, client: viser.ClientHandle, pages: SetupPages) -> None:
        gui = client.gui
        self._client = client
        self._gui = gui
        self._refused = 0  # the revision that the user was last told of
        self._pages = pages
        self._shown: Choices | None = None
        self._addresses = own_addresses()
        panel = gui.add_panel()
        with panel.add_tab("Set up", viser.Icon.SETTINGS):
            with gui.add_folder("1. What you wear"):
                self._worn = self._add_items(BODY, "worn") | self._add_items(FACE, "worn")
                self._phone = self._add_address("iPhone's address", "phone", "iFacialMocap shows it")
                self._network: Any = gui.add_checkbox(
                    _NETWORK, False, hint="Lets devices on your Wi-Fi reach this computer"
                )
                self._on_input(self._network, lambda old, value: replace(old, on_network=value))
                self._network_note = gui.add_html("")
                self._height: Any = gui.add_number("Height, cm", 0, step=1, hint="At 0, a headset measures it")
                self._on_input(self._height, _with_height)
            with gui.add_folder("2. Where it goes"):
                self._receivers = self._add_items(RECEIVERS, "receivers")
                self._elsewhere = self._add_address(
                    "Other device", "elsewhere", "The address of a Quest or another computer, if any"
                )
            with gui.add_folder("3. Your avatar"):
                self._avatar = gui.add_html("")
                upload = gui.add_upload_button("Choose a file", mime_type=",".join(ENDINGS), icon=viser.Icon.FOLDER)
                upload.on_upload(lambda _: self._take_avatar(upload.value.name, upload.value.content))
                self._no_avatar = gui.add_button("Use none", color="gray")
                self._no_avatar.on_click(lambda _: pages.change(lambda old: replace(old, rig="")))
            self._saved = gui.add_html("")
        panel.dock_left()
        panel.set_width(_WIDTH)

    def show(self, status: Status, choices: Choices) -> None:
        if choices != self._shown:
            self._fill_in(choices)
        setup = status["setup"]
        if setup["fault"] and setup["revision"] != self._refused:
            self._refused = setup["revision"]
            self._client.add_notification("That was not changed", setup["fault"], color="red")
        doubt = line("Working…", WAITING) if setup["is_busy"] else line(self._pages.avatar_fault, BAD)
        self._avatar.content = _avatar_line(choices) + doubt
        self._saved.content = line(
            f"Saved in {setup['path']}" if setup["is_saved"] else "Each choice is saved at once."
        )
        for item in WORN:
            sources = [each for each in status["sources"] if scheme_in(each["url"]) == item.scheme]
            self._worn[item.scheme][1].content = "".join(_source_lines(item, each, choices) for each in sources)
        sinks = status["performers"][0]["sinks"]
        for item in RECEIVERS:
            states = [state for url, state in sinks.items() if scheme_in(url) == item.scheme]
            self._receivers[item.scheme][1].content = "".join(map(_sink_line, states))

    def _fill_in(self, choices: Choices) -> None:
        """Only what has changed, so that nothing is overwritten while it is typed."""
        shown = self._shown or Choices()
        self._shown = choices
        for boxes, ticked in ((self._worn, choices.worn), (self._receivers, choices.receivers)):
            for scheme, (box, _) in boxes.items():
                box.value = scheme in ticked
        self._network.value = choices.on_network
        if choices.height != shown.height:
            self._height.value = round(100 * (choices.height or 0))
        for field, key in ((self._phone, "phone"), (self._elsewhere, "elsewhere")):
            if getattr(choices, key) != getattr(shown, key):
                field[1].value = getattr(choices, key)
        self._phone[0].visible = "ifacialmocap" in choices.worn
        here = f"This computer is {' or '.join(self._addresses)}. " if self._addresses else ""
        self._network_note.content = line(f"{here}If the firewall asks, allow it." if choices.on_network else "")
        self._no_avatar.visible = bool(choices.rig)

    def _add_items(self, items: Sequence[Item], key: str) -> dict[str, tuple[Any, viser.GuiHtmlHandle]]:
        """A box for each, and a place for its state."""
        boxes = {}
        for item in items:
            box = self._gui.add_checkbox(item.label, False, hint=item.hint)

            def tick(old: Choices, is_ticked: bool, scheme: str = item.scheme) -> Choices:
                others = [each for each in getattr(old, key) if each != scheme]
                return _with(old, key, [*others, scheme] if is_ticked else others)

            self._on_input(box, tick)
            boxes[item.scheme] = box, self._gui.add_html("")
        return boxes

    def _add_address(self, label: str, key: str, hint: str) -> tuple[Any, Any]:
        """It counts only on Enter. Half an address would be another computer's."""
        with self._gui.add_form(None) as form:
            field = self._gui.add_text(label, "")
            self._gui.add_html(line(f"{hint}. Type it, and press Enter."))
        form.on_submit(lambda _: self._pages.change(lambda old: _with(old, key, field.value.strip())))
        return form, field

    def _on_input(self, control: Any, edit: Callable[[Choices, Any], Choices | None]) -> None:
        async def on_update(event: viser.GuiEvent[Any]) -> None:  # on the server's own thread, and so in order
            value = control.value
            if event.client and edit(self._pages.choices, value):
                self._pages.change(lambda old: edit(old, value) or old)

        control.on_update(on_update)

    def _take_avatar(self, name: str, content: bytes) -> None:
        try:
            path = keep_avatar(self._pages.folder, name, content)
        except InputError as error:
            self._pages.avatar_fault = str(error)
        else:
            self._pages.change(lambda old: replace(old, rig=str(path)))


def _with(old: Choices, key: str, value: Any) -> Choices:
    return replace(old, **{key: value})


def _with_height(old: Choices, centimetres: float) -> Choices | None:
    """None for a number that is only half typed."""
    if centimetres and not HEIGHTS[0] <= centimetres / 100 <= HEIGHTS[1]:
        return None
    return replace(old, height=centimetres / 100 or None)


def _source_lines(item: Item, source: Status, choices: Choices) -> str:
    is_unreachable = item.is_wireless and not choices.on_network
    unreachable = line(f"Nothing can reach this computer until you tick “{_NETWORK}”.", WAITING)
    if source["failure"]:
        return unreachable if is_unreachable and EVERYWHERE in source["failure"] else line(source["failure"], BAD)
    fault = line(source["fault"][:1].upper() + source["fault"][1:], WAITING)
    heard = source["devices"] + source["extras"]
    if heard and not source["advice"]:
        return line(f"Found {', '.join(heard[:12])}{', …' if len(heard) > 12 else ''}", GOOD) + fault
    return unreachable if is_unreachable else line(source["plain_advice"] or "Listening…", WAITING) + fault


def _sink_line(state: str) -> str:
    if state == "waiting":
        return line("It starts once you are tracked.")
    if state == "nobody is listening":
        return line("Nobody is listening. Turn on the receiver in that program.", WAITING)
    return line(state[:1].upper() + state[1:], GOOD if state.startswith("sending") else WAITING)


def _avatar_line(choices: Choices) -> str:
    if choices.rig:
        return line(Path(choices.rig).name, GOOD)
    if "vmc" in choices.receivers:
        return line("Choose the VRM that your VMC program shows, or its feet will slide and float.", WAITING)
    return line("Only a VMC program needs one.")
