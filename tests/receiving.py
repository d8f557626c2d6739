"""What arrives at the `receiver` fixture's socket."""

import select

from pythonosc.osc_packet import OscPacket


def address_of(receiver, scheme):
    return f"{scheme}://:{receiver.getsockname()[1]}"


def datagrams(receiver):
    return [receiver.recv(65536) for _ in iter(lambda: bool(select.select([receiver], [], [], 0)[0]), False)]


def messages(receiver):
    return [
        (each.message.address, *each.message.params)
        for data in datagrams(receiver)
        for each in OscPacket(data).messages
    ]
