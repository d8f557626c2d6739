"""The public interface as lines of text. Run it to print version2/interface.txt anew, after adding to the interface."""

import inspect
import io
from dataclasses import fields, is_dataclass

import typer

import kinebridge as kb
from kinebridge.cli.app import app
from kinebridge.inputs.devices.schemes import SOURCES
from kinebridge.outputs.files.forces_file import ForcesSink
from kinebridge.outputs.streams.schemes import STREAMS

MADE_FOR_THE_USER = (
    "Body",
    "Calibration",
    "Evidence",
    "Goal",
    "Obstacle",
    "Pose",
)  # so their constructors are not public
MEMBERS = {
    "Body": "from_height from_skeleton with_limits height mass limits",
    "Calibration": "body sensors floor take notes cameras tracker",
    "Character": "bones roles notes bone_positions",
    "Detector": "detect",
    "Evidence": "time positions orientations sensed rotations accelerations",
    "Goal": "balance reach turn gaze",
    "Limits": "updated_from",
    "Obstacle": "plane box sphere",
    "Pose": " ".join(field.name for field in fields(kb.Pose)) + " position torque contacts",
    "Prior": "estimate",
    "PrioritisedIk": "solve",
    "Retargeter": "step",
    "RigidBody": "locate",
    "Sink": "send close",
    "Take": "with_views",
    "Tracker": "step",
}


def call(name, function):
    signature = inspect.signature(function)
    parameters = [
        each.replace(annotation=each.empty, default=... if inspect.isfunction(each.default) else each.default)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def python_lines():
    for name in kb.__all__:
        value = getattr(kb, name)
        if isinstance(value, tuple):
            yield f"{name} = {' '.join(value)}"
        elif name in (*MADE_FOR_THE_USER, "InputError") or getattr(value, "_is_protocol", False):
            yield name
        else:
            yield call(name, value)
        for member in MEMBERS.get(name, "").split():
            is_field = is_dataclass(value) and member in [field.name for field in fields(value)]
            is_method = not is_field and callable(getattr(value, member))
            yield call(f"{name}.{member}", getattr(value, member)) if is_method else f"{name}.{member}"


def command_lines(command, name="kinebridge"):
    for each in command.params:
        default = "" if each.default in (None, False) or each.required else f" = {each.default}"
        yield f"{name} {' '.join(each.opts + each.secondary_opts)}{' (needed)' * each.required}{default}"
    for subcommand, own in sorted(getattr(command, "commands", {}).items()):
        yield from command_lines(own, f"{name} {subcommand}")


def lines():
    ForcesSink(header := io.StringIO())
    yield from python_lines()
    yield from command_lines(typer.main.get_command(app))
    yield from (f"--from {scheme} port {SOURCES.class_for(scheme).PORT}" for scheme in SOURCES.classes)
    yield from (f"--to {scheme} port {STREAMS.class_for(scheme).PORT}" for scheme in STREAMS.classes)
    yield f"--forces {header.getvalue().strip()}"


if __name__ == "__main__":
    print(*lines(), sep="\n")
