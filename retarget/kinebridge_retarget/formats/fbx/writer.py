"""A character with an animation, as one binary FBX file."""

import tempfile
from typing import IO, BinaryIO

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.formats.animation import Animation
from kinebridge_retarget.formats.fbx.binary import SetAside, write_binary
from kinebridge_retarget.formats.fbx.building import Builder, axes_and_unit, table
from kinebridge_retarget.formats.fbx.clips import AXES, LINEAR
from kinebridge_retarget.formats.fbx.document import CUSTOM_RATE, RATES, FbxAsset
from kinebridge_retarget.formats.fbx.new_document import new_asset
from kinebridge_retarget.formats.fbx.records import Array, Long, Record, entry, leaves
from kinebridge_retarget.formats.fbx.transforms import CHANNELS
from kinebridge_retarget.rig import Rig

_ANIMATION = "AnimationStack", "AnimationLayer", "AnimationCurveNode", "AnimationCurve"
_SAME_RATE = 4e-4  # less than half the way from 30 to 29.97
_STILL = 1e-6
_BLOCK = 4096  # frames
_USUAL_WEIGHTS = np.frombuffer(np.array([3333, 3333], "<i2").tobytes(), "<f4")[0]  # of a key's tangents: a third each


def write_fbx(file: BinaryIO, rig: Rig, unit: float, animation: Animation) -> None:
    """An FBX rig is written back whole, with this animation in place of its own. The times must be even."""
    asset = rig.asset if isinstance(rig.asset, FbxAsset) else new_asset(rig, unit)
    with tempfile.TemporaryFile() as spool:
        write_binary(file, _animated(asset, rig, animation, spool), asset.document.version)


def _animated(asset: FbxAsset, rig: Rig, animation: Animation, spool: IO[bytes]) -> Record:
    """The top record. Its curves wait in the spool, so that a long take is never in memory whole."""
    document = asset.document
    count = len(animation.times)
    mode, rate = _time_mode((count - 1) / animation.times[-1] if count > 1 else 60.0)
    ticks = np.round(np.arange(count) * (document.ticks / rate)).astype(np.int64)
    span = Long(0), Long(ticks[-1])

    builder = Builder(document.top, without=_ANIMATION)
    names = "LocalStart", "LocalStop", "ReferenceStart", "ReferenceStop"
    bounds = table(*(entry(name, "KTime", time) for name, time in zip(names, span * 2, strict=True)))
    stack = builder.add("AnimationStack", animation.name, "", bounds)
    curves = _Curves(builder, builder.add("AnimationLayer", "BaseLayer", ""), ticks, spool)
    builder.connect(curves.layer, stack)
    for joint, (node, track) in enumerate(zip(asset.nodes, animation.tracks, strict=True)):
        if asset.distorted[joint]:
            continue
        places = rig.motion.translations[:1, joint] if track.translations is None else track.translations
        translations, angles = _channels(asset, joint, np.broadcast_to(places, (count, 3)), track.rotations)
        curves.add(asset.keys[node], CHANNELS[0], translations)
        curves.add(asset.keys[node], CHANNELS[1], angles)

    top = builder.finished()
    settings = (top.all("GlobalSettings") or [Record("GlobalSettings")])[0].with_properties(
        *axes_and_unit(document.base, document.unit),
        entry("TimeMode", "enum", mode),
        entry("CustomFrameRate", "double", rate),
        entry("TimeSpanStart", "KTime", span[0]),
        entry("TimeSpanStop", "KTime", span[1]),
    )
    times = [Record(name, list(span)) for name in ("LocalTime", "ReferenceTime")]
    take = Record("Take", [animation.name], [*leaves(FileName=animation.name + ".tak"), *times])
    takes = Record("Takes", [], [*leaves(Current=animation.name), take])
    return top.with_children(settings, takes, *_with_active_stack(top, animation.name))


def _channels(asset: FbxAsset, joint: int, places: Floats, rotations: Floats) -> tuple[Floats, Floats]:
    """A block of frames at a time, as the conversion needs ten times the memory of its result."""
    transform = asset.transforms[asset.nodes[joint]]
    translations, angles = np.empty((2, len(rotations), 3))
    for start in range(0, len(rotations), _BLOCK):
        rows = slice(start, start + _BLOCK)
        translations[rows], angles[rows] = transform.channels(
            asset.node_translations(joint, places[rows]),
            asset.node_rotations(joint, rotations[rows]),
            before=angles[start - 1] if start else None,
        )
    return translations, angles


def _time_mode(rate: float) -> tuple[int, float]:
    usual = ((mode, float(each)) for mode, each in RATES.items() if abs(rate / each - 1) < _SAME_RATE)
    return next(usual, (CUSTOM_RATE, float(rate)))


def _with_active_stack(top: Record, name: str) -> list[Record]:
    active = entry("ActiveAnimStackName", "KString", name)
    return [
        documents.with_children(*(each.with_properties(active) for each in documents.all("Document")[:1]))
        for documents in top.all("Documents")
    ]


class _Curves:
    """Adds a layer's curves, with a key on every frame, or on the first and last if nothing changes."""

    def __init__(self, builder: Builder, layer: int, ticks: np.ndarray, spool: IO[bytes]) -> None:
        self.layer = layer
        self._builder = builder
        self._spool = spool
        self._every = Array.of("l", ticks)
        self._ends = Array.of("l", np.unique(ticks[[0, -1]]))

    def add(self, model: int, channel: str, values: Floats) -> None:
        builder = self._builder
        firsts = (entry(axis, "Number", first, flags="A") for axis, first in zip(AXES, values[0].tolist(), strict=True))
        node = builder.add("AnimationCurveNode", channel.split()[1][0], "", table(*firsts))
        builder.connect(node, self.layer)
        builder.connect(node, model, channel)
        for axis, column in zip(AXES, values.T, strict=True):
            times = self._ends if np.ptp(column) < _STILL else self._every
            keys = leaves(
                Default=float(column[0]),
                KeyVer=4008,
                KeyTime=times,
                KeyValueFloat=SetAside(Array.of("f", column[: times.length]), self._spool),
                KeyAttrFlags=Array.of("i", [LINEAR]),
                KeyAttrDataFloat=Array.of("f", [0, 0, _USUAL_WEIGHTS, 0]),
                KeyAttrRefCount=Array.of("i", [times.length]),
            )
            builder.connect(builder.add("AnimationCurve", "", "", *keys), node, axis)
