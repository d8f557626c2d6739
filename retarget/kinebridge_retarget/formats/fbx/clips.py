"""An FBX file's animations. A stack holds layers, a layer holds curve nodes, and each of those has three curves."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.formats.damage import damage_in
from kinebridge_retarget.formats.fbx.document import Document, FbxAsset
from kinebridge_retarget.formats.fbx.records import Record
from kinebridge_retarget.formats.fbx.transforms import CHANNELS
from kinebridge_retarget.resampling import hermite, key_spans
from kinebridge_retarget.rig import Clip
from kinebridge_retarget.skeleton import Motion, Skeleton

AXES = "d|X", "d|Y", "d|Z"
CONSTANT, LINEAR, CUBIC = 2, 4, 8  # among a key's flags
_SCALING = CHANNELS[2]

_Layer = dict[tuple[int, str], int]  # the key of a curve node, by the scene's node and channel


class _Curve(NamedTuple):
    times: Floats  # (K,) s
    values: Floats  # (K,)
    flags: Ints  # (K,) for the span after each key
    slopes: Floats  # (K, 2) a second: leaving this key, and arriving at the next

    @staticmethod
    def read(record: Record, ticks: int) -> "_Curve":
        times = record.numbers("KeyTime") / ticks
        values = record.numbers("KeyValueFloat").astype(float).reshape(times.shape)
        if (np.diff(times) < 0).any():
            raise ValueError("a curve's keys are not in order of time")
        flags = np.append(record.numbers("KeyAttrFlags"), LINEAR)
        slopes = np.append(record.numbers("KeyAttrDataFloat"), np.zeros(4)).reshape(-1, 4)[:, :2]
        shared = np.searchsorted(np.cumsum(record.numbers("KeyAttrRefCount")), np.arange(len(times)), side="right")
        return _Curve(times, values, flags[shared], slopes[shared])

    def at(self, times: Floats) -> Floats:
        before, after, share = key_spans(self.times, times)
        start = self.values[before]
        end = self.values[after]
        leaving, arriving = self.slopes[before].T * (self.times[after] - self.times[before])
        share = np.where(self.flags[before] & CONSTANT, np.floor(share + 1e-3), share)
        return np.where(
            self.flags[before] & CUBIC, hermite(start, leaving, end, arriving, share), start + share * (end - start)
        )


def find_clips(asset: FbxAsset, skeleton: Skeleton) -> tuple[Clip, ...]:
    """The stacks that move the rig's joints."""
    document = asset.document
    targets = {
        driver: (node, channel)
        for node in asset.scene.with_ancestors(asset.nodes)
        for channel in CHANNELS
        for driver in document.driven.get(asset.keys[node], {}).get(channel, ())
    }
    clips = []
    for stack in document.keys("AnimationStack"):
        layers = [
            {targets[key]: key for key in document.held(layer, "AnimationCurveNode") if key in targets}
            for layer in document.held(stack, "AnimationLayer")
        ]
        layers = [layer for layer in layers if any(_curves_of(document, key) for key in layer.values())]
        if layers:
            note = (
                f"has {len(layers)} layers, and only the first is read. Bake them into one" if len(layers) > 1 else ""
            )
            record = document.objects[stack]
            clips.append(Clip(record.label, partial(_read_clip, asset, skeleton, record, layers[0]), note))
    return tuple(clips)


def _curves_of(document: Document, curve_node: int) -> dict[str, Record]:
    driven = document.driven.get(curve_node, {})
    records = {axis: document.objects[driven[axis][0]] for axis in AXES if axis in driven}
    return {
        axis: record for axis, record in records.items() if record.all("KeyTime") and record["KeyTime"].values[0].length
    }


def _read_clip(asset: FbxAsset, skeleton: Skeleton, stack: Record, layer: _Layer) -> Motion:
    document = asset.document
    scene = asset.scene

    def values_at(node: int, channel: str, times: Floats) -> Floats:
        saved = asset.transforms[node].saved[CHANNELS.index(channel)]
        values = np.tile(saved, (len(times), 1))
        if (node, channel) in layer:
            defaults = document.objects[layer[node, channel]].properties()
            for column, axis in enumerate(AXES):
                curve = curves[node, channel].get(axis)
                values[:, column] = curve.at(times) if curve else defaults.get(axis, saved[column:])[0]
        return values

    def local_at(node: int, times: Floats) -> Floats:
        transform = asset.transforms[node]
        translation, angles, scale = (values_at(node, channel, times) for channel in CHANNELS)
        parent = scene.parents[node]
        undone = values_at(parent, _SCALING, times) if transform.ignores_parents_scale and parent >= 0 else None
        return transform.matrix(translation, angles, scale, undone)

    with damage_in(Path(scene.source), "its animation"):
        ticks = document.ticks
        curves = {
            target: {axis: _Curve.read(record, ticks) for axis, record in _curves_of(document, key).items()}
            for target, key in layer.items()
        }
        keys = [curve.times for each in curves.values() for curve in each.values()]
        times = _within(scene.frame_times(keys, len(asset.nodes), document.rate), stack, ticks)
        return scene.sampled(asset.nodes, skeleton, times, local_at)


def _within(times: Floats, stack: Record, ticks: int) -> Floats:
    """A stack may be a part of longer curves."""
    properties = stack.properties()
    start, stop = (properties.get(name, [0])[0] / ticks for name in ("LocalStart", "LocalStop"))
    inside = times[(times > start - 1e-3) & (times < stop + 1e-3)]
    return inside if len(inside) > 1 else times
