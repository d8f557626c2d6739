"""A calibration's cameras as TOML, which calibration files, takes and the console all carry."""

from kinebridge.core.toml_file import Section, toml_table
from kinebridge.inputs.files.camera_toml import cameras_in, cameras_text
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_retarget.errors import InputError

_DEPTH = "depth"  # in place of a layout


def rig_text(rig: CameraRig | DepthRig, table: str) -> str:
    """As a part of that table."""
    kind = {"layout": rig.layout} if isinstance(rig, CameraRig) else {"layout": _DEPTH, "sees_floor": rig.sees_floor}
    return toml_table(f"{table}.cameras", kind) + cameras_text(rig.cameras, f"{table}.cameras.")


def rig_in(table: Section) -> CameraRig | DepthRig | None:
    if not (cameras := table.section("cameras")).entries:
        return None
    try:
        if cameras.text("layout") == _DEPTH:
            return DepthRig(cameras_in(cameras)[0], cameras.flag("sees_floor"))
        return CameraRig(cameras_in(cameras), cameras.text("layout") or "")
    except InputError as error:
        raise table.error("cameras", f"cannot be used: {error}") from error
