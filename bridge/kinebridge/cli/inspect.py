"""`kinebridge inspect`: what is in a file, and how it maps."""

import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinebridge.body.humanoid_file import MAP_VERSION
from kinebridge.calibration.stance import screened
from kinebridge.calibration.standing import site_of
from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.marker_setup import comment, marker_setup
from kinebridge.cli.takes import show_recording
from kinebridge.core.keypoints import layout_of
from kinebridge.core.marker_sets import landmark
from kinebridge.core.output_file import check_suffix, replace_on_success
from kinebridge.core.toml_file import quoted
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.inputs.devices.source import receive
from kinebridge.inputs.files.take_files import read_take
from kinebridge.outputs.character import Character
from kinebridge.stage.live.status import camera_line, camera_status, device_status
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.rig_files import is_rig_file
from kinebridge_retarget.generic import BUILT_IN
from kinebridge_retarget.mapper import twist_shares
from kinebridge_retarget.segments import SEGMENTS

_LISTENING = 3.0  # s
_KINDS = {"p": "position", "q": "orientation", "a": "acceleration"}


def run_inspect(name: str, map_file: Path | None, intrinsics: list[float] | None, picture: Path | None) -> None:
    is_a_rig = (not Path(name).is_dir() and is_rig_file(Path(name))) or name.casefold() in BUILT_IN
    if picture and not is_a_rig:
        raise InputError(f"{name}: --picture draws a rig or a motion file's skeleton, and this is neither")
    if "://" in name:
        _listen_to(name)
    elif name.lower().endswith(".mcap"):
        show_recording(Path(name))
    elif is_a_rig:
        check_suffix(picture, "--picture", ".png", ".svg", ".pdf")
        character = Character(name, map_file)
        _show_rig(Path(name), character)
        if picture:
            _draw_rig(picture, character)
    else:
        _show_take(Path(name), intrinsics)


def _listen_to(url: str) -> None:
    with closing(open_source(url)) as source:
        print(f"Listening to {url} for {_LISTENING:g} s.", flush=True)
        end = time.perf_counter() + _LISTENING
        while (now := time.perf_counter()) < end:
            receive([source], min(source.tick(now), end) - now, time.perf_counter)
    fault = f": {source.fault}" if source.fault else ""
    print(f"{source.packets:,} packets, {source.bad:,} bad{fault}")
    for device in source.devices.values():
        status = device_status(device, now)
        owner = f" of {device.performer}" if device.performer else ""
        kinds = ", ".join(_KINDS[kind] for kind in status["kinds"]) + "; lost" * status["lost"]
        site = device.traits.site or (
            "placed by calibration" if "p" in status["kinds"] and not device.traits.spare else "needs a site"
        )
        print(f"  {device.name + owner:<28} {status['rate']:4.0f} Hz  {kinds}; {site}")
    for camera in source.cameras.values():
        print(f"  {camera_line(camera_status(camera, now))}")
    if extras := source.extras(now):
        print(f"  {len(extras.face)} blend shapes, {len(extras.bones)} bones of the fingers and face")
    elif not source.devices and not source.cameras:
        print(f"No sensor was heard. {source.advice()}")


def _show_rig(path: Path, character: Character) -> None:
    """As a map file, so that it can be saved and corrected."""
    humanoid = character.humanoid
    rig = humanoid.rig
    names = [quoted(bone) for bone in humanoid.skeleton.names]
    frames = len(rig.motion.rotations)
    mesh = f"{len(rig.mesh.vertices):,} vertices" if rig.mesh else "no mesh"
    unit = f"one unit is {humanoid.unit:g} m" if humanoid.unit_is_known else "its unit is unknown, so that is assumed"
    print(f"# {path.name}: {len(character.bones)} bones, {mesh}, about {humanoid.height:.2f} m tall ({unit}).")
    if frames > 1:
        print(f"# {frames:,} frames at {1 / rig.motion.frame_time:.4g} a second.")
    for number, clip in enumerate(rig.clips, 1):
        print(f"# Clip {number}: {quoted(clip.name)}")
    print(f"# Mapped by {humanoid.basis}.")
    for text in humanoid.notes:
        print(f"# Note: {text}.")
    print(f"# To correct it, save this text beside it as {path.with_suffix('.map.toml').name}, and edit it.")
    print(f"version = {MAP_VERSION}\n\n[bones]")
    for role in SEGMENTS:
        print(f"{role} = {names[humanoid.roles[role]]}" if role in character.roles else f"# {role}: none")
    for role, chain in humanoid.fingers.items():
        print(f"{role} = {names[chain[0]]}")
    for joint, share in twist_shares(humanoid).items():
        print(f"# {names[joint]} takes {share:.0%} of the wrist's twist")
    for bone, holder in character.armature.grafted.items():
        print(f"# {quoted(character.bones[bone])} follows {quoted(character.bones[holder])}")


def _draw_rig(picture: Path, character: Character) -> None:
    from kinebridge.outputs.files.rig_picture import draw_rig

    with compile_progress(), replace_on_success(picture) as file:
        draw_rig(file.buffer, picture.suffix[1:].lower(), character)
    print(f"# Wrote {picture}")


def _show_take(path: Path, intrinsics: list[float] | None) -> None:
    take = read_take(path, intrinsics=intrinsics)
    span = take.times[-1] - take.times[0]
    rate = f", {(len(take) - 1) / span:.4g} a second" if span else ""
    title = f"{path}: {len(take):,} rows over {span:.1f} s{rate}"
    if take.kind == "markers":
        try:
            print(comment(title), *marker_setup(take), sep="\n")
            return
        except InputError as error:
            take = replace(take, notes=(*take.notes, str(error)))
    print(title)
    for name in take.sensors:
        usable = np.mean(screened(take, name)[2], axis=0)
        kinds = zip(("position", "orientation"), (take.positions, take.orientations), usable, strict=True)
        readings = ", ".join(f"{kind} ({share:.0%} usable)" for kind, tracks, share in kinds if name in tracks)
        print(f"  {name:<18}{readings}; {_site_of(name, take.kind) or 'needs a bone in the setup'}")
    if take.has_depth:
        height, width = np.shape(next(iter(take.views.values()))[0].image)
        print(f"  depth pictures of {width} by {height} pixels")
    for name, views in {} if take.has_depth else take.views.items():
        shown = [view.people for view in views if view and len(view.people)]
        layout = (
            f", up to {max(map(len, shown))} at once; {layout_of(np.concatenate(shown[:500])).name}" if shown else ""
        )
        print(f"  {name:<18}people in {len(shown):,} frames{layout}")
    for text in take.notes:
        print(f"{text}.")


def _site_of(name: str, kind: str) -> str | None:
    if kind == "markers":
        return SEGMENTS[found.segment] if (found := landmark(name)) else None
    return site_of(name) if kind == "imus" else name * (name in SEGMENTS)
