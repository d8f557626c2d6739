"""Encoding and sending one frame of a 99-bone rig, beside sending the same datagrams ready-made. Prints Markdown."""

import socket
import time

from kinebridge import Character, Retargeter, open_stream
from kinebridge.inputs.files.motion_file import MotionClip
from shared_data import DEV_CLIPS, RIGS


def microseconds(send, poses, receiver):
    """The median cost of a frame, and the last frame's datagrams."""
    times = []
    for pose in poses:
        start = time.perf_counter()
        send(pose)
        times.append(time.perf_counter() - start)
        datagrams = drain(receiver)
    return 1e6 * sorted(times)[len(times) // 2], datagrams


def drain(receiver):
    datagrams = []
    while True:
        try:
            datagrams.append(receiver.recv(65536))
        except BlockingIOError:
            return datagrams


def main():
    clip, character = MotionClip(DEV_CLIPS / "49_02.bvh"), Character(next(rig for rig in RIGS if "valid" in rig.name))
    poses = list(map(Retargeter(clip.body, character).step, clip))
    print("| Sink | µs | × a bare send | Bytes |\n|---|---:|---:|---:|")
    with socket.socket(type=socket.SOCK_DGRAM) as receiver, socket.socket(type=socket.SOCK_DGRAM) as bare:
        receiver.bind(("127.0.0.1", 0))
        receiver.setblocking(False)
        address = receiver.getsockname()
        for scheme in ("livelink", "vmc", "vmt", "vrchat", "osc", "jsonlivelink"):
            sink = open_stream(f"{scheme}://:{address[1]}", character)
            ours, sent = microseconds(sink.send, poses, receiver)
            floor, _ = microseconds(lambda _, sent=sent: [bare.sendto(each, address) for each in sent], poses, receiver)
            sink.close()
            drain(receiver)
            print(f"| `{scheme}` | {ours:.0f} | {ours / floor:.1f} | {sum(map(len, sent)):,} |")


if __name__ == "__main__":
    main()
