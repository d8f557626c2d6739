"""A real stage on loopback sockets, run on a clock of the test's own so that it need not wait."""

import json
import socket
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import zmq
from pythonosc.osc_message_builder import OscMessageBuilder

from kinebridge.inputs.devices.source import Command
from kinebridge.inputs.view_messages import views_as_json
from kinebridge.simulation.hardware import Hardware
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import read_sensors, wear
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.live.stage import Stage
from kinebridge.stage.live.status import status_of
from running import eventually
from support import free_port


class AtOnce(Executor):
    def submit(self, function, *arguments):
        (future := Future()).set_result(function(*arguments))
        return future


def url(scheme, options=""):
    return f"{scheme}://127.0.0.1:{free_port(socket.SOCK_STREAM if scheme == 'zmq' else socket.SOCK_DGRAM)}{options}"


def target(address):
    return "127.0.0.1", int(address.partition("?")[0].rpartition(":")[2])


def osc(address, *arguments):
    builder = OscMessageBuilder(address)
    for argument in arguments:
        builder.add_arg(argument)
    return builder.build().dgram


def in_the_fist(sensor):
    if not sensor.name.endswith("hand"):
        return sensor
    return replace(sensor, offset=sensor.offset + np.array([np.copysign(0.05, sensor.offset[0]), 0, 0]))


class Rehearsal(ExitStack):
    def __init__(self, *sources, plan=None, role=None, **options):
        super().__init__()
        self.time, self.sender = 0.0, self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        plan = plan or Plan((Role(sources=sources, **role or {}),), **options)
        self.stage = self.enter_context(closing(Stage(plan, lambda: self.time, AtOnce())))
        self.performer = self.stage.performers[0]

    def hardware(self, performance, layout, *urls, alter=lambda take: None, seed=0):
        sensors, take = wear(performance, layout := parse_layout(layout), seed)
        if urls[0].startswith("vmc"):  # which sends the hands as controllers
            sensors = [in_the_fist(each) for each in sensors]
            take = read_sensors(performance, sensors, layout)
        alter(take)
        return self.enter_context(closing(Hardware(urls, layout, sensors, take)))

    def frame(self, *senders, row=0, step=1 / 60):
        """Each sender is hardware, or a function of the row. Returns the first performer's new pose, if any."""
        self.time, before = self.time + step, self.performer.pose
        for sender in senders:
            sender(row) if callable(sender) else sender.send(row, self.time)
        self.stage.turn(0)
        if not self.stage.is_between_frames:
            self.time += 0.003
            self.stage.turn(0)
            self.time -= 0.003
        return None if self.performer.pose is before else self.performer.pose

    def hold(self, seconds, *senders, row=0):
        return [self.frame(*senders, row=row) for _ in range(round(60 * seconds))][-1]

    def play(self, rows, *senders):
        return [self.frame(*senders, row=row) for row in rows]

    def command(self, *words):
        self.stage.commands.append(Command(*words))

    def send(self, address, datagram):
        self.sender.sendto(datagram, target(address))

    @property
    def said(self):
        return "\n".join(self.stage.notices)

    @property
    def prompt(self):
        return self.performer.calibrator.guide.prompt

    @property
    def status(self):
        return status_of(self.stage)


def misses(poses, performance, rows=slice(None), relative=False):
    """Mean metres between the poses' joints and the performance's."""
    errors = np.array([pose.positions for pose in poses]) - performance.world()[0][rows]
    return np.linalg.norm(errors - relative * errors[:, :1], axis=-1).mean()


def publisher(live, address):
    socket = zmq.Context.instance().socket(zmq.XPUB)
    socket.linger = 0
    socket.connect(address.replace("zmq", "tcp"))
    assert eventually(lambda: live.stage.turn(0) or socket.poll(10))
    return socket


def camera_sender(live, socket, take, every=1, late=0):
    """Waits for each message to arrive, as the stage's clock is the test's."""
    calls = iter(range(10**6))

    def send(row):
        if next(calls) % every == 0:
            views = {name: view._replace(age=late / 60) for name, view in take[max(row - late, 0)].views.items()}
            socket.send(json.dumps({"time": live.time, "views": views_as_json(views)}).encode())
            next(iter(live.stage.sources.values())).sockets[0].poll(1000)

    return send
