"""Formats that laboratories have and that are not read, each with what to give instead."""

import re
from pathlib import Path

from kinebridge_retarget.errors import InputError

READ = (
    "Takes are read from a sensor CSV, C3D, TRC, the marker exports of Motive, Nexus and Qualisys,"
    " OpenSim orientations (.sto), or Xsens MT Manager or DOT exports"
)
_C3D = "Export the trial's markers as C3D"
_MARKERS = "Give the TRC or C3D file of the trial's markers"
_MVN = "Stream it from MVN, or export BVH for `retarget`"
_BVH = "Convert it to BVH for `retarget`, or give the trial's C3D file"
_BY_SUFFIX = {
    ".tak": f"a Motive take. {_C3D} or CSV",
    ".qtm": f"a Qualisys Track Manager measurement. {_C3D} or TSV",
    ".x2d .x1d .xcp .enf": f"a Vicon camera or session file. {_C3D}",
    ".vsk .vst .mp": f"a Vicon subject file. {_C3D}",
    ".mcp .vdf .hdf": f"a Vicon Shogun recording. {_C3D}",
    ".tdf .mdx .emt": f"a BTS file. {_C3D}",
    ".trb .cap": f"a Cortex binary file. {_C3D} or TRC",
    ".anc .anb .forces": f"a Cortex file of analog channels or forces. {_MARKERS}",
    ".htr .htr2 .gtr": f"a Motion Analysis skeleton motion (HTR). {_BVH}",
    ".asf .amc": f"an Acclaim skeleton or motion (ASF/AMC). {_BVH}",
    ".cmo .cmz": f"a Visual3D workspace. {_C3D}",
    ".n3d": f"an NDI Optotrak file. {_C3D}",
    ".b3d": f"an AddBiomechanics file. {_MARKERS}",
    ".osim": f"an OpenSim model. {_MARKERS}",
    ".mvn": f"an Xsens MVN recording. {_MVN}",
    ".mvnx": f"an Xsens MVNX file. {_MVN}",
    ".mtb": "an Xsens MT log. Export it from MT Manager as text, with quaternions",
    ".xlsx .xlsm .xls .ods": "a spreadsheet. Save the sheet as CSV",
    ".mat": f"a MATLAB file. {READ}",
    ".h5 .hdf5": f"an HDF5 file. {READ}",
}
_BY_SIGNATURE = {  # whatever the file is called
    b"MATLAB ": _BY_SUFFIX[".mat"],
    b"\x89HDF": _BY_SUFFIX[".h5 .hdf5"],
    b"PK\x03\x04": "a spreadsheet or a ZIP archive, not a text file. Save the sheet as CSV, or unpack the archive",
}
_BY_CONTENT = {
    r"<mvnx": _BY_SUFFIX[".mvnx"],
    r"<OpenSimDocument": f"an OpenSim settings or model file. {_MARKERS}",
    r"(?m)^\W*endheader": f"an OpenSim motion or storage file, without orientations. {_MARKERS}",
    r"(?m)^:(FULLY-SPECIFIED|bonedata|units)": _BY_SUFFIX[".asf .amc"],
    r"(?im)^(FileType\s+htr|\[SegmentNames)": _BY_SUFFIX[".htr .htr2 .gtr"],
    r"^File_Type:\s+Analog|^\[Force Data\]": _BY_SUFFIX[".anc .anb .forces"],
    r"^BTS ASCII": _BY_SUFFIX[".tdf .mdx .emt"],
    r"(?m)^\W*(NO_OF_BODIES|NO_OF_SAMPLES|DATA_INCLUDED)\W": f"a Qualisys export without 3D markers. {_C3D} or TSV",
    r"(?im)^\W*(comment\W.*NaturalPoint|righthanded\W*$)": f"an export of Tracking Tools or an early Motive. {_C3D}",
    r"(?m)^ITEM\tX\t": f"a Visual3D text export. {_C3D}",
    r"^TimeStamp\tFrameNumber\t.*\.PosX": f"a D-Flow export. {_C3D}",
    r"^Format=\d|/Acceleration/X": f"an APDM export. {READ}",
    r"^// *fs=|q_ori_1|^\W*stepL": f"a gaittoolbox table. {READ}",
}


def refuse_by_name_or_signature(path: Path, first_bytes: bytes) -> None:
    for suffixes, kind in _BY_SUFFIX.items():
        if path.suffix.lower() in suffixes.split():
            raise InputError(f"{path}: this is {kind}")
    for signature, kind in _BY_SIGNATURE.items():
        if first_bytes.startswith(signature):
            raise InputError(f"{path}: this is {kind}")


def refuse_by_content(path: Path, first_lines: str) -> None:
    for pattern, kind in _BY_CONTENT.items():
        if re.search(pattern, first_lines):
            raise InputError(f"{path}: this is {kind}")
