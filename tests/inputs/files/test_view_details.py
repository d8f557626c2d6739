"""What a view carries beside its keypoints, through files and messages, and cameras with times of their own."""

import json
from contextlib import closing

import numpy as np
import pytest

from kinebridge import Extras, InputError, View, read_take
from kinebridge.inputs.curls import curled_hand
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.inputs.files.camera_takes import by_camera, joined
from kinebridge.inputs.files.keypoint_files import write_frame
from kinebridge.inputs.take_inputs import Inputs
from kinebridge.inputs.view_messages import views_as_json, views_from_json
from staging import url

PEOPLE = np.arange(99.0).reshape(1, 33, 3)
EXTRAS = Extras({"eyeBlinkLeft": 0.25}, curled_hand("left", (0, 0.5, 1, 1, 1)))
FULL = View(PEOPLE, size=(720, 1280), guesses=PEOPLE / 100, extras=EXTRAS, is_moving=True)
FAULTS = [
    ({"size": [0, 720]}, '"size" must'),
    ({"size": "large"}, '"size" must'),
    ({"guesses": [[0.1] * 98]}, '"guesses" must'),
    ({"guesses": [[float("nan")] * 99]}, '"guesses" must'),
    ({"moving": "no"}, '"moving" must'),
    ({"face": {"jawOpen": "wide"}}, '"face" must'),
    ({"face": {"": 1}}, '"face" must'),
    ({"bones": {"Tail": [0, 0, 0, 1, 0, 0, 0]}}, "'Tail' is no bone"),
    ({"bones": {"Jaw": [0] * 7}}, '"bones" must'),
]


def write(folder, times, view=FULL):
    folder.mkdir(parents=True)
    for number, time in enumerate(times):
        with (folder / f"{number}.json").open("w") as file:
            write_frame(file, view._replace(people=view.people + number), time)
    return folder


def assert_is_full(view):
    assert np.array_equal(view.people, PEOPLE) and np.allclose(view.guesses, FULL.guesses)
    assert (view.size, view.extras, view.is_moving) == ((720, 1280), EXTRAS, True)


def test_a_view_survives_a_message_and_a_plain_one_is_as_it_was():
    sent = json.loads(json.dumps(views_as_json({"full": FULL, "plain": View(PEOPLE, 0.5)})))
    views = views_from_json(sent)
    assert_is_full(views["full"])
    assert sent["plain"] == {"people": PEOPLE.tolist(), "age": 0.5}
    assert vars(views["plain"]) == vars(View(PEOPLE))


def test_one_cameras_folder_is_a_take_with_its_own_times(tmp_path):
    folder = write(tmp_path / "phone", [0, 0.03, 0.1])
    take = Inputs([folder]).read(None)
    assert take.has_own_times and take.times.tolist() == [0, 0.03, 0.1] and not take.notes
    assert_is_full(take.views["phone"][0])
    at_a_rate = read_take(folder, fps=10)
    assert not at_a_rate.has_own_times and at_a_rate.times.tolist() == [0, 0.1, 0.2]


def test_files_without_times_or_people(tmp_path):
    take = read_take(write(tmp_path / "cam", [None, None], View(PEOPLE[:0], guesses=PEOPLE[:0])))
    assert not take.has_own_times and len(take) == 2 and not take.views["cam"][1].people.size


@pytest.mark.parametrize(("details", "message"), FAULTS)
def test_bad_details_are_named(tmp_path, details, message):
    frame = {"people": [{"keypoints": PEOPLE[0].tolist()}], "kinebridge": details}
    (tmp_path / "7.json").write_text(json.dumps(frame))
    with pytest.raises(InputError, match=f"7.json: .*{message}"):
        read_take(tmp_path)
    with closing(open_source(url("zmq"))) as source:
        packet = json.dumps({"views": {"cam": {"people": PEOPLE.tolist()} | details}}).encode()
        source.accept([packet], ("test",), 0.0)
        assert source.bad == 1 and message in source.fault and not source.cameras


@pytest.mark.parametrize(("times", "message"), [([0.5, 0.5], "is not after that of 0.json"), ([0, 1e99], "seconds")])
def test_bad_times_are_named(tmp_path, times, message):
    with pytest.raises(InputError, match=f"1.json: .*{message}"):
        read_take(write(tmp_path / "cam", times))


def test_cameras_of_other_rates_and_lengths_are_parted_and_joined(tmp_path):
    own_times = {"fast": np.arange(30) / 60, "slow": np.arange(25) / 25}
    for name, times in own_times.items():
        write(tmp_path / name, times.tolist())
    takes = by_camera(read_take(tmp_path))
    assert all(np.allclose(take.times, times, atol=1e-6) for take, times in zip(takes, own_times.values(), strict=True))

    take = joined(takes, [0.205, 0.0])
    assert take.has_own_times and take.times[[0, -1]] == pytest.approx([0, 0.96])
    for name, offset in ("fast", 0.205), ("slow", 0.0):
        seen = [(each.time, each.views[name]) for each in take if name in each.views]
        assert np.allclose([time - view.age for time, view in seen], own_times[name] + offset, atol=1e-6)
        assert [view.people[0, 0, 0] for _, view in seen] == list(range(len(own_times[name])))
        assert max(abs(view.age) for _, view in seen) < 1 / 60
