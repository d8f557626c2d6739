"""The calibration file: each performer's last calibration, and the body parts that were given to their sensors."""

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from kinebridge.calibration.stored import FORMAT_VERSION, LiveCalibration
from kinebridge.core.camera import Camera
from kinebridge.core.output_file import check_writable, make_folder, replace_on_success
from kinebridge.core.toml_file import Section, parse_toml, quoted, read_toml, toml_table
from kinebridge.inputs.files.camera_toml import write_cameras
from kinebridge.inputs.files.setup_file import OFF_THE_BODY
from kinebridge.stage.live.home import home
from kinebridge_retarget.errors import choices
from kinebridge_retarget.segments import SEGMENTS

_LARGEST_FILE = 16 << 20  # characters. A performer takes 10,000 to 150,000


class CalibrationStore:
    """Without a path, nothing outlasts the run. One that `is_for_sites_alone` keeps no calibration."""

    def __init__(self, path: Path | None, is_for_sites_alone: bool = False) -> None:
        self.is_for_sites_alone = is_for_sites_alone
        self.path = path
        self._lock = threading.Lock()
        self.calibrations = dict[str, LiveCalibration]()
        self.assigned = dict[str, Mapping[str, str]]()
        if path and path.exists():
            file = read_toml(path, FORMAT_VERSION, _LARGEST_FILE)
            file.allow("calibrations", "assigned")  # so that no other file is ever written over
            self.calibrations = {
                n: LiveCalibration.from_section(each) for n, each in file.section("calibrations").sections()
            }
            self.assigned = {name: _read_sites(each) for name, each in file.section("assigned").sections()}
        elif path and path.parent != home():
            check_writable(path)

    def save(self, performer: str, calibration: LiveCalibration | None, assigned: Mapping[str, str]) -> None:
        if self.is_for_sites_alone:
            if assigned == self.assigned.get(performer, {}):
                return
            calibration = None
        if calibration and self.path:  # or a wild one would keep the file from opening
            LiveCalibration.from_section(parse_toml(calibration.to_text(), self.path, None).section("calibration"))
        with self._lock:
            self.calibrations |= {performer: calibration} if calibration else {}
            self.assigned[performer] = dict(assigned)
            if self.path:
                make_folder(self.path.parent)
                with replace_on_success(self.path) as file:
                    file.write(
                        f"# Written by kinebridge live. Delete it to start afresh.\nversion = {FORMAT_VERSION}\n"
                    )
                    file.writelines(
                        toml_table(f"assigned.{quoted(n)}", each) for n, each in self.assigned.items() if each
                    )
                    file.writelines(each.to_text(f"calibrations.{quoted(n)}") for n, each in self.calibrations.items())

    def save_cameras(self, cameras: Sequence[Camera]) -> Path | None:
        """Beside the calibration file, if there is one."""
        if self.path is None:
            return None
        path = self.path.with_suffix(".cameras.toml")
        make_folder(path.parent)
        write_cameras(path, cameras)
        return path


def _read_sites(table: Section) -> dict[str, str]:
    sites = {name: table.text(name) or "" for name in table.entries}
    for name, site in sites.items():
        if site not in (*SEGMENTS, *OFF_THE_BODY):
            raise table.error(name, f"is no body part. {choices(site, SEGMENTS)}")
    return sites
