"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from kinebridge.inputs.devices.schemes import SOURCES
from kinebridge.outputs.streams.schemes import STREAMS

if TYPE_CHECKING:
    from kinebridge.tracking.settings import TrackerOptions

SOURCE_HELP = f"{SOURCES.in_words()}. Repeat it to mix."
URL_HELP = f"{STREAMS.in_words()}, then HOST:PORT if needed."
Height = Annotated[float | None, Option(metavar="M", help="The performer's height in metres.")]
Mass = Annotated[float | None, Option(metavar="KG", help="The performer's mass in kilograms.")]
Streams = Annotated[
    list[str] | None,
    Option("--to", metavar="URL", help="Stream in real time. " + URL_HELP),
]
LayoutName = Annotated[
    str, Option(help="paper, vr3, vr6, slime, imu6, imu17, or sites with what they measure: vr3,pelvis:q,left_foot:pq")
]
RIG_HELP = "A .glb, .gltf, .vrm, .fbx or .bvh character, or the built-in generic, unity or unreal."
Rig = Annotated[str | None, Option(metavar="FILE", help=RIG_HELP)]
MapFile = Annotated[Path | None, Option("--map", metavar="FILE", help="Corrections to the rig's bone map (TOML).")]
FollowHands = Annotated[bool, Option("--follow-hands", help="Match the hands' positions, not the arms' angles.")]
InPlace = Annotated[bool, Option("--in-place", help="Take out the travel along the floor.")]
RootMotion = Annotated[bool, Option("--root-motion", help="Put the travel on the rig's root bone.")]
Mirror = Annotated[bool, Option("--mirror", help="Exchange left and right.")]
PriorName = Annotated[
    str, Option(help="learned, clusters, pca, reference, a file from `fit`, or perturbed:TRUTH.bvh for evaluation.")
]
PerformerName = Annotated[str | None, Option(metavar="NAME", help="One performer of a take that has several.")]
Smoothing = Annotated[
    float | None, Option(min=0, max=500, metavar="MS", help="Accept this much lag for a smoother motion.")
]
Prediction = Annotated[
    float | None, Option(min=0, max=100, metavar="MS", help="Carry each pose this far ahead, against latency.")
]
Assignments = Annotated[list[str] | None, Option(metavar="SENSOR=SITE", help="Say where a sensor or marker is worn.")]
SetupFile = Annotated[Path | None, Option(metavar="FILE", help="Performer, sensors, obstacles and stage (TOML).")]
NoRefine = Annotated[bool, Option("--no-refine", help="Keep the first calibration, whatever the movement shows.")]
Loop = Annotated[bool, Option("--loop", help="Repeat until Ctrl-C.")]
CamerasFile = Annotated[
    Path | None, Option(metavar="FILE.toml", help="The cameras' calibration, from Pose2Sim, Anipose or FreeMoCap.")
]
Intrinsics = Annotated[str | None, Option(metavar="FX,FY,CX,CY", help="A depth camera's, in pixels.")]
DetectorName = Annotated[str, Option(help="For video: mediapipe, a MediaPipe .task file, or module:Class.")]
Hands = Annotated[bool | None, Option(help="For video: find the fingers. The default is to, with one camera.")]
Face = Annotated[bool | None, Option(help="For video: find the face's shapes. The default is to, with one camera.")]
MOTION_HELP = "A .bvh, .fbx, .glb, .gltf or .vrma animation."
MotionFile = Annotated[Path, Argument(metavar="MOTION", help=MOTION_HELP)]
ClipName = Annotated[str | None, Option(metavar="NAME", help="One of the motion's clips, by name or number.")]
UpAxis = Annotated[str | None, Option(metavar="AXIS", help="The motion's up axis: x, y, z, -x, -y or -z.")]
Neutral = Annotated[
    str | None, Option(metavar="POSE", help="Where the motion's skeleton stands in a T or A: rest, a frame, or a file.")
]
ZeroTpose = Annotated[bool, Option("--zero-tpose", help="Write BVH whose zero pose is a T-pose, not the rig's axes.")]


def tracker_options(prior: str, smoothing_ms: float | None, predict_ms: float | None) -> "TrackerOptions":
    options: TrackerOptions = {"prior": prior}
    if smoothing_ms is not None:
        options["smoothing"] = smoothing_ms / 1000
    if predict_ms is not None:
        options["prediction"] = predict_ms / 1000
    return options
