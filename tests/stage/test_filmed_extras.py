"""The fingers and face in a camera's views reach files, live poses and recorded takes."""

import numpy as np
import pytest

from filming import Shoot
from kinebridge import Extras, read_take
from kinebridge.inputs.curls import curled_hand
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import solved_again
from kinebridge.stage.solving import Solving, TakeSolver
from kinebridge.tracking.offline import no_progress
from staging import Rehearsal, camera_sender, publisher, url
from support import part

pytestmark = pytest.mark.long


def extras_at(row):
    return Extras({"jawOpen": row / 1000}, curled_hand("left", (row / 1000,) * 5))


def gesturing(performance, folder):
    shoot = Shoot(performance, folder, count=3)
    track = shoot.take.views["cam2"]
    for row in range(5, len(track)):
        track[row] = track[row]._replace(extras=extras_at(row))
    return shoot


def test_in_a_solve(walk, tmp_path):
    shoot = gesturing(part(walk, 0, 0.5), tmp_path)
    solver = TakeSolver(read_take(shoot.write(), fps=60), Solving(), Pipeline(shoot.setup))
    poses = solver.solve(lambda part: None, no_progress).poses
    assert [pose.extras for pose in poses] == [None] * 5 + list(map(extras_at, range(5, 30)))


def test_live_and_in_its_take(walk, tmp_path):
    shoot = gesturing(part(walk, 0, 3), tmp_path)
    address = url("zmq")
    plan = Plan((Role(setup=shoot.setup, sources=(address,)),), record=tmp_path / "take.mcap")
    with Rehearsal(plan=plan) as live, publisher(live, address) as socket:
        poses = [pose for pose in live.play(range(180), camera_sender(live, socket, shoot.take)) if pose]
        assert live.status["sources"][0]["extras"] == ["a face", "fingers"]
    assert poses[-1].extras == extras_at(179) and np.all(np.diff([pose.extras.face["jawOpen"] for pose in poses]) > 0)
    take = RecordedTake(tmp_path / "take.mcap")
    again = solved_again(take, "Performer", take.tracks["Performer"].main.body, Pipeline())
    assert [pose.extras for pose in again] == [pose.extras for pose in poses]
