"""The tree of nodes in a glTF or FBX file, and the way from it to a skeleton without scales."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.skeleton import DEEPEST, LARGEST_VALUE, MOST_JOINT_FRAMES, Motion, Skeleton, from_world

MOST_NODES = 100_000
_HIGHEST_RATE = 10_000  # Hz
_UNEVEN_SCALE = 1.05
_SAME_POSE = 0.02  # rad
_RESIZED = 0.05  # less is bones that stretch
_BLOCK = 200_000  # nodes × frames that are sampled at a time

LocalAt = Callable[[int, Floats], Floats | None]  # a node's transforms (F, 4, 4) at some times, if it is animated


@dataclass(frozen=True, eq=False)
class Scene:
    """A file's nodes, bones or not, with their transforms to the world."""

    source: str
    names: list[str]
    parents: list[int]
    order: list[int]  # depth first
    local: Floats  # (N, 4, 4) as the file was saved
    world: Floats  # (N, 4, 4)
    base: Floats = field(default_factory=lambda: np.eye(4))  # from the file's axes to ours

    @staticmethod
    def from_local(source: str, names: list[str], parents: list[int], local: Floats, base: Floats) -> "Scene":
        if not (sound := (np.abs(local) < LARGEST_VALUE).all(axis=(1, 2))).all():
            raise InputError(f"{source}: node {names[int(np.argmin(sound))]!r} has a broken transform")
        children: list[list[int]] = [[] for _ in range(len(names) + 1)]  # the last holds the roots
        for node, parent in enumerate(parents):
            children[parent].append(node)
        world = local.copy()
        order = []
        stack = [(node, 1) for node in reversed(children[-1])]
        while stack:
            node, depth = stack.pop()
            if depth > DEEPEST:
                raise InputError(f"{source}: node {names[node]!r} is nested deeper than the limit of {DEEPEST}")
            order.append(node)
            world[node] = (world[parents[node]] if parents[node] >= 0 else base) @ local[node]
            stack += [(child, depth + 1) for child in reversed(children[node])]
        if len(order) < len(names):
            raise InputError(f"{source}: node {names[min(set(range(len(names))) - set(order))]!r} is its own ancestor")
        return Scene(source, names, parents, order, local, world, base)

    def frame_above(self, node: int) -> Floats:
        return self.world[self.parents[node]] if self.parents[node] >= 0 else self.base

    def parents_among(self, nodes: list[int]) -> Ints:
        index = {node: joint for joint, node in enumerate(nodes)}
        return np.array([index.get(self.parents[node], -1) for node in nodes], np.int64)

    def with_ancestors(self, nodes: list[int]) -> list[int]:
        members = set(nodes)
        for node in reversed(self.order):
            if node in members:
                members.add(self.parents[node])
        return [node for node in self.order if node in members]

    def holders(self, nodes: list[int]) -> list[int]:
        """For every node, which of `nodes` it is or hangs from, or −1."""
        holders = [-1] * len(self.names)
        own = {node: joint for joint, node in enumerate(nodes)}
        for node in self.order:
            holders[node] = own.get(node, holders[self.parents[node]] if self.parents[node] >= 0 else -1)
        return holders

    def scales(self, nodes: list[int]) -> Floats:
        sizes = np.linalg.norm(self.world[nodes, :3, 0], axis=1)
        return np.where(sizes > 0, sizes, 1.0)

    def in_bind_pose(self, binds: dict[int, Floats], find_upright: bool) -> "Scene":
        """Files are often saved in the middle of an animation, but a mesh is bound in a T or an A.

        `binds` are nodes' transforms (4, 4) to the world, or with `find_upright` to some space of the mesh's own.
        Lengths and scales stay as they were saved.
        """
        nodes = [node for node in self.order if node in binds]
        bound = np.reshape([binds[node] for node in nodes], (-1, 4, 4))
        usable = is_rigid(bound) & is_rigid(self.world[nodes])
        nodes = np.compress(usable, nodes).tolist()
        if not nodes:
            return self
        bound = bound[usable]
        turns = quat.to_matrix(turns_of(bound))
        gaps = quat.to_matrix(turns_of(self.world[nodes])) @ turns.swapaxes(1, 2)
        if np.ptp(gaps, axis=0).max() < _SAME_POSE:
            return self
        upright = gaps[0].round()
        upright = upright if find_upright and np.allclose(upright @ upright.T, np.eye(3)) else np.eye(3)
        growth = self.scales(nodes[:1]) / np.linalg.norm(bound[0, :3, 0])
        places = self.world[nodes[0], :3, 3] + growth * (bound[:, :3, 3] - bound[0, :3, 3]) @ upright.T

        rows = {node: row for row, node in enumerate(nodes)}
        holders = self.holders(nodes)
        world = self.world.copy()
        for node in self.order:
            if (parent := self.parents[node]) >= 0:
                world[node] = world[parent] @ self.local[node]
            if node in rows:
                world[node, :3, :3] = upright @ turns[rows[node]] * np.linalg.norm(world[node, :3, :3], axis=0)
                if parent < 0 or holders[parent] < 0:  # no bound bone carries it
                    world[node, :3, 3] = places[rows[node]]
        return replace(self, world=world)

    def rest_pose(self, nodes: list[int]) -> Motion:
        parents = self.parents_among(nodes)
        frames = self.world[nodes]
        rotations, offsets = from_world(parents, frames[:, :3, 3], turns_of(frames))
        skeleton = Skeleton(self.source, _distinct([self.names[node] for node in nodes]), parents, offsets, {})
        return Motion(skeleton, rotations[None], offsets[None], 1 / 60)

    def sampled(self, nodes: list[int], skeleton: Skeleton, times: Floats, local_at: LocalAt) -> Motion:
        """An animation of those nodes and of any above them, at even times."""
        needed = self.with_ancestors(nodes)
        block = _BLOCK // len(needed) + 1
        parts = []
        for start in range(0, len(times), block):
            some = times[start : start + block]
            world = {-1: np.broadcast_to(self.base, (len(some), 4, 4))}
            for node in needed:
                local = local_at(node, some)
                world[node] = world[self.parents[node]] @ (self.local[node] if local is None else local)
                if not (np.abs(world[node]) < LARGEST_VALUE).all():
                    raise InputError(f"{self.source}: the animation of node {self.names[node]!r} has a broken value")
            frames = np.stack([world[node] for node in nodes], axis=1)
            parts.append(from_world(skeleton.parents, frames[..., :3, 3], turns_of(frames)))
        rotations, translations = (np.concatenate(each) for each in zip(*parts, strict=True))
        frame_time = float(times[1] - times[0]) if len(times) > 1 else 1 / 60
        return Motion(skeleton, rotations, translations / _growth(skeleton, translations[0]), frame_time)

    def frame_times(self, keys: list[Floats], joints: int, stated_rate: float | None = None) -> Floats:
        """Even times over an animation whose curves have keys at these times: the keys' own, if it was baked."""
        start = min(each[0] for each in keys)
        span = max(each[-1] for each in keys) - start
        densest = max(keys, key=len)
        steps = np.diff(densest)
        rate = stated_rate or 30.0
        if len(steps) > 1 and (step := np.median(steps)) > 0:
            usual = steps[np.abs(steps - step) < 0.1 * step]
            own = 1 / (usual.mean() if len(usual) else step)
            rate = own if own > 0.99 * (stated_rate or 20.0) else rate
        if rate > _HIGHEST_RATE:
            raise InputError(f"{self.source}: its animation is over the limit of {_HIGHEST_RATE:,} keys a second")
        count = span * rate + 1
        if not 1 <= count <= MOST_JOINT_FRAMES / joints:
            raise InputError(f"{self.source}: its animation is over the limit of {MOST_JOINT_FRAMES:,} joints × frames")
        if count > max(100 * len(densest), 20_000):
            raise InputError(f"{self.source}: its animation lasts {span:,.0f} s with only {len(densest):,} keys")
        return start + np.arange(round(count)) / rate


def is_rigid(frames: Floats) -> Flags:
    """Whether transforms (..., 4, 4) only turn, move and scale evenly."""
    sizes = np.linalg.norm(frames[..., :3, :3], axis=-2)
    return (np.linalg.det(frames[..., :3, :3]) > 0) & (sizes.max(axis=-1) < _UNEVEN_SCALE * sizes.min(axis=-1))


def turns_of(frames: Floats) -> Floats:
    """The rotations (..., 4) in transforms (..., 4, 4). One that is mirrored or flat has none."""
    axes = quat.unit(frames[..., :3, :3].swapaxes(-1, -2)).swapaxes(-1, -2)
    return quat.from_matrix(np.where(np.linalg.det(axes)[..., None, None] > 0.1, axes, np.eye(3)))


def compose(translations: Floats, rotations: Floats, scales: Floats) -> Floats:
    """T · R · S, as (..., 4, 4)."""
    axes = quat.to_matrix(rotations) * scales[..., None, :]
    frames = np.zeros((*np.broadcast_shapes(axes.shape[:-2], translations.shape[:-1]), 4, 4))
    frames[..., :3, :3] = axes
    frames[..., :3, 3] = translations
    frames[..., 3, 3] = 1
    return frames


def decompose(frame: Floats) -> tuple[Floats, Floats, Floats]:
    """The inverse of `compose`, for one transform. A mirror becomes three negative scales."""
    sign = -1.0 if np.linalg.det(frame[:3, :3]) < 0 else 1.0
    return frame[:3, 3], turns_of(sign * frame), sign * np.linalg.norm(frame[:3, :3], axis=0)


def _growth(skeleton: Skeleton, translations: Floats) -> float:
    """How much larger than its rest pose an animation makes the whole skeleton."""
    rest, played = (np.linalg.norm(each[skeleton.parents >= 0], axis=1) for each in (skeleton.offsets, translations))
    measured = (rest > 0) & (played > 0)
    growth = float(np.median(played[measured] / rest[measured])) if measured.any() else 1.0
    return growth if abs(growth - 1) > _RESIZED else 1.0


def as_in_the_file(names: tuple[str, ...], joint: int) -> str:
    """A joint's name without the number that `_distinct` gave it."""
    plain = names[joint].removesuffix(f"_{joint}")
    return plain if plain in names else names[joint]


def _distinct(names: list[str]) -> tuple[str, ...]:
    return tuple(name if name not in names[:joint] else f"{name}_{joint}" for joint, name in enumerate(names))
