"""A glTF document's animations."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.damage import damage_in
from kinebridge_retarget.formats.gltf.container import Container
from kinebridge_retarget.formats.gltf.nodes import PATHS, from_xyzw, node_transform
from kinebridge_retarget.resampling import hermite, key_spans
from kinebridge_retarget.rig import Clip
from kinebridge_retarget.scene import Scene, compose
from kinebridge_retarget.skeleton import Motion, Skeleton


class _Sampler(NamedTuple):
    times: Floats  # (K,) s
    values: Floats  # (K, 1, width); for a spline (K, 3, width): the slope in, the value and the slope out
    interpolation: str

    def at(self, times: Floats) -> Floats:
        before, after, share = key_spans(self.times, times)
        is_rotation = self.values.shape[2] == 4
        if self.interpolation == "CUBICSPLINE":
            span = (self.times[after] - self.times[before])[:, None]
            _, start, leaving = self.values[before].swapaxes(0, 1)
            arriving, end, _ = self.values[after].swapaxes(0, 1)
            values = hermite(start, span * leaving, end, span * arriving, share[:, None])
            return from_xyzw(values) if is_rotation else values
        if self.interpolation == "STEP":
            share = np.floor(share + 1e-3)
        start = self.values[before, 0]
        end = self.values[after, 0]
        if is_rotation:
            return quat.slerp(from_xyzw(start), from_xyzw(end), share)
        return start + share[:, None] * (end - start)


def find_clips(container: Container, scene: Scene, nodes: list[int], skeleton: Skeleton) -> tuple[Clip, ...]:
    """Those that move these nodes."""
    moving = set(scene.with_ancestors(nodes))
    clips = []
    for number, animation in enumerate(container.document.get("animations", []), 1):
        samplers = {
            (target["node"], target["path"]): animation["samplers"][channel["sampler"]]
            for channel in animation["channels"]
            if (target := channel["target"]).get("node") in moving and target["path"] in PATHS
        }
        if samplers:
            name = str(animation.get("name") or f"animation {number}").encode(errors="replace").decode()
            clips.append(Clip(name, partial(_read_clip, container, scene, nodes, skeleton, samplers)))
    return tuple(clips)


def _read_clip(
    container: Container, scene: Scene, nodes: list[int], skeleton: Skeleton, entries: dict[tuple[int, str], Any]
) -> Motion:
    def local_at(node: int, times: Floats) -> Floats | None:
        own = [samplers.get((node, path)) for path in PATHS]
        if not any(own):
            return None
        saved = node_transform(container.document["nodes"][node])
        return compose(*(sampler.at(times) if sampler else value for sampler, value in zip(own, saved, strict=True)))

    with damage_in(Path(scene.source), "its animation"):
        samplers = {key: _read_sampler(container, scene, entry, *key) for key, entry in entries.items()}
        times = scene.frame_times([sampler.times for sampler in samplers.values()], len(nodes))
        return scene.sampled(nodes, skeleton, times, local_at)


def _read_sampler(container: Container, scene: Scene, entry: dict[str, Any], node: int, path: str) -> _Sampler:
    times = container.array(entry["input"])
    values = container.array(entry["output"])
    if times is None or values is None:
        raise InputError(f"{scene.source}: its animation is compressed with meshopt. Export it without compression")
    if not (np.diff(times[:, 0]) >= 0).all():
        raise ValueError(f"the keys of node {scene.names[node]!r} are not in order of time")
    interpolation = entry.get("interpolation", "LINEAR")
    shape = len(times), 3 if interpolation == "CUBICSPLINE" else 1, 4 if path == "rotation" else 3
    return _Sampler(times[:, 0].astype(float), values.astype(float).reshape(shape), interpolation)
