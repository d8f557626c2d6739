"""An FBX document for a rig that came from another format."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.formats.fbx.building import Builder, axes_and_unit, table
from kinebridge_retarget.formats.fbx.document import Document, FbxAsset
from kinebridge_retarget.formats.fbx.records import Array, Long, Record, entry, leaves
from kinebridge_retarget.formats.fbx.transforms import CHANNELS, NodeTransform
from kinebridge_retarget.rig import Asset, Mesh, Rig, vertex_normals
from kinebridge_retarget.scene import Scene, compose, decompose

_VERSION = 7400
_NUDGE = 4e-4  # of a bone's length: for hips, more than the 0.1 mm within which Blender connects bones


def new_asset(rig: Rig, unit: float) -> FbxAsset:
    """The rig's own nodes in its own unit, Y up, with its mesh as one skin."""
    own = _fit_for_blender(rig.asset or _asset_of_a_skeleton(rig))
    scene = own.scene
    builder = Builder(_empty_document(unit))
    keys = [0] * len(scene.names)
    transforms = [NodeTransform({}, is_bone=True)] * len(scene.names)
    needed = scene.with_ancestors(own.nodes)
    for node in needed:
        properties = _channels(scene.local[node])
        keys[node] = _add_model(builder, scene.names[node], "LimbNode" if node in own.nodes else "Null", properties)
        builder.connect(keys[node], keys[scene.parents[node]] if scene.parents[node] >= 0 else 0)
        transforms[node] = NodeTransform(Record("", [], [properties]).properties(), is_bone=True)
    binds = {keys[node]: scene.world[node] for node in needed}
    skeleton = rig.motion.skeleton
    armatures = np.array([scene.parents[own.nodes[skeleton.lineage(joint)[0]]] for joint in range(len(own.nodes))])
    mesh = rig.mesh and rig.mesh.merged()
    for armature in dict.fromkeys(armatures.tolist()):  # Blender needs a mesh for each
        joints = np.flatnonzero(armatures == armature)
        if mesh and len((part := mesh.part_on(joints)).triangles):
            bones = {joint: (keys[own.nodes[joint]], skeleton.names[joint]) for joint in joints.tolist()}
            frame = scene.world[armature] if armature >= 0 else np.eye(4)
            binds[_add_mesh(builder, part, bones, binds, frame)] = np.eye(4)
    placed = [Record("PoseNode", [], leaves(Node=key, Matrix=_matrix(bind))) for key, bind in binds.items()]
    builder.add("Pose", "Rest", "BindPose", *leaves(Type="BindPose", Version=100, NbPoseNodes=len(placed)), *placed)
    return FbxAsset(scene, own.nodes, Document(builder.finished(), _VERSION), keys, transforms)


def _asset_of_a_skeleton(rig: Rig) -> Asset:
    rest = rig.motion
    skeleton = rest.skeleton
    local = compose(rest.translations[0], rest.rotations[0], np.ones(3))
    scene = Scene.from_local(skeleton.source, list(skeleton.names), skeleton.parents.tolist(), local, np.eye(4))
    return Asset(scene, list(range(len(local))))


def _fit_for_blender(own: Asset) -> Asset:
    """The same joints, saved in their rest pose, and without two things that Blender's importers get wrong.

    They scale a scaled root bone's travel again, so that scale goes to a node above. And they let no bone move that
    starts at its parent's tip, as hips above a root bone may.
    """
    scene = own.scene
    names = list(scene.names)
    parents = list(scene.parents)
    local = [np.linalg.pinv(scene.frame_above(node)) @ scene.world[node] for node in range(len(names))]
    for root in (node for node in own.nodes if scene.parents[node] not in own.nodes):
        for child in (node for node in own.nodes if parents[node] == root):
            local[child][0, 3] += _NUDGE * local[child][1, 3]
        if not np.isclose(scale := np.linalg.norm(local[root][:3, 0]), 1, atol=1e-4) and scale > 0:
            names.append("Armature")
            parents.append(parents[root])
            parents[root] = len(names) - 1
            local.append(np.diag([scale, scale, scale, 1]))
            local[root] = np.linalg.inv(local[-1]) @ local[root]
    return Asset(Scene.from_local(scene.source, names, parents, np.array(local), scene.base), own.nodes)


def _empty_document(unit: float) -> Record:
    header = leaves(FBXHeaderVersion=1003, FBXVersion=_VERSION, EncryptionType=0, Creator="Kinebridge")
    stamp = leaves(Version=1000, Year=1970, Month=1, Day=1, Hour=10, Minute=0, Second=0, Millisecond=0)
    settings = table(*axes_and_unit(np.eye(4), unit), entry("OriginalUnitScaleFactor", "double", 100 * float(unit)))
    scene = Record("Document", [Long(1), "Scene", "Scene"], [table(), *leaves(RootNode=Long(0))])
    records = [
        Record("FBXHeaderExtension", [], [*header, Record("CreationTimeStamp", [], stamp)]),
        *leaves(Creator="Kinebridge"),
        Record("GlobalSettings", [], [*leaves(Version=1000), settings]),
        Record("Documents", [], [*leaves(Count=1), scene]),
        *map(Record, ("References", "Objects", "Connections")),
    ]
    return Record("", [], records)


def _channels(local: Floats) -> Record:
    translation, rotation, scale = decompose(local)
    values = translation, quat.to_euler(rotation, "ZYX")[::-1], scale
    rows = (entry(name, name, *value.tolist(), flags="A") for name, value in zip(CHANNELS, values, strict=True))
    return table(*rows, entry("DefaultAttributeIndex", "int", 0), entry("InheritType", "enum", 1))


def _add_model(builder: Builder, name: str, kind: str, properties: Record) -> Long:
    model = builder.add("Model", name, kind, *leaves(Version=232), properties)
    if kind != "Mesh":
        flags = leaves(TypeFlags="Skeleton" if kind == "LimbNode" else kind)
        builder.connect(builder.add("NodeAttribute", name, kind, *flags), model)
    return model


def _add_mesh(
    builder: Builder, mesh: Mesh, bones: dict[int, tuple[int, str]], binds: dict[int, Floats], armature: Floats
) -> Long:
    """`bones` has each joint's key and name."""
    normals: dict[str, Any] = {"Version": 101, "Name": "", "MappingInformationType": "ByVertice"}
    normals |= {
        "ReferenceInformationType": "Direct",
        "Normals": Array.of("d", vertex_normals(mesh.vertices, mesh.triangles)),
    }
    corners = mesh.triangles ^ np.array([0, 0, -1])  # the last has its bits inverted
    geometry = builder.add(
        *("Geometry", "Body", "Mesh"),
        *leaves(GeometryVersion=124, Vertices=Array.of("d", mesh.vertices), PolygonVertexIndex=Array.of("i", corners)),
        Record("LayerElementNormal", [0], leaves(**normals)),
        Record(
            "Layer",
            [0],
            [*leaves(Version=100), Record("LayerElement", [], leaves(Type="LayerElementNormal", TypedIndex=0))],
        ),
    )
    model = _add_model(builder, "Body", "Mesh", _channels(np.eye(4)))
    skin = builder.add("Deformer", "Body", "Skin", *leaves(Version=101, Link_DeformAcuracy=50.0))
    builder.connect(model, 0)
    builder.connect(geometry, model)
    builder.connect(skin, geometry)
    for joint, (bone, name) in bones.items():
        vertices, slots = np.nonzero((mesh.joints == joint) & (mesh.weights > 0))
        weights = leaves(Indexes=Array.of("i", vertices), Weights=Array.of("d", mesh.weights[vertices, slots]))
        frames = leaves(
            Transform=_matrix(np.linalg.pinv(binds[bone])),
            TransformLink=_matrix(binds[bone]),
            TransformAssociateModel=_matrix(armature),
        )
        cluster = builder.add(
            "Deformer", name, "Cluster", *leaves(Version=100), *(weights if len(vertices) else ()), *frames
        )
        builder.connect(cluster, skin)
        builder.connect(bone, cluster)
    return model


def _matrix(frame: NDArray[Any]) -> Array:
    return Array.of("d", frame.T)
