"""A stage's state as plain data, for the terminal and the console."""

import math
from typing import Any

import numpy as np

from kinebridge.core.keypoints import PREFIX
from kinebridge.core.observations import View
from kinebridge.core.pose import Extras
from kinebridge.inputs.devices.camera_feed import CameraFeed
from kinebridge.inputs.devices.device import SILENT, Device
from kinebridge.inputs.devices.source import Source
from kinebridge.stage.frame_tracker import FrameTracker
from kinebridge.stage.live.performer import Performer
from kinebridge.stage.live.stage import Stage
from kinebridge_retarget.extremities import FACE_BONES

Status = dict[str, Any]
_QUIET = 2.0  # s without a good packet, after which a source's advice is shown
_LATELY = 30.0  # s for which a slip is shown
_SHAKEN = 2.0  # rad/s


def status_of(stage: Stage) -> Status:
    now = stage.now()
    recorder = stage.recorder
    return {
        "time": now,
        "sources": [
            *(_source(each, stage.opened_at[url], now) for url, each in stage.sources.items()),
            *(_unopened(url, failure) for url, failure in stage.failures.items()),
        ],
        "performers": [_performer(each, now) for each in stage.performers],
        "recording": {"path": str(recorder.path), "seconds": recorder.seconds} if recorder.path else None,
    }


def device_status(device: Device, now: float) -> Status:
    channels = {kind: each for kind, each in zip("pqa", device.channels, strict=True) if each.samples}
    main = max(channels.values(), key=lambda each: each.arrival, default=None)
    seen = device.is_live(now) and any(each.value for each in device.channels[:2])
    return {
        "name": device.name,
        "kinds": "".join(channels),
        "rate": 1 / main.period if main and now - main.arrival < SILENT else 0.0,
        "age": now - main.arrival if main else None,
        "battery": device.battery if device.battery is not None and 0 <= device.battery <= 1 else None,
        "lost": not seen,
        "shaken": seen and _turning_speed(device) > _SHAKEN,
    }


def camera_status(camera: CameraFeed, now: float) -> Status:
    is_live = now - camera.position.arrival < SILENT
    return {
        "name": camera.name,
        "rate": is_live / camera.position.period,
        "delay": camera.usual_age,
        "people": len(camera.view.people) * is_live if isinstance(camera.view, View) else None,
    }


def packets_line(source: Status) -> str:
    line = f"{source['packets']:,} packets"
    if source["bad"]:
        line += f", {source['bad']:,} bad"
    if source["fault"]:
        line += f" ({source['fault']})"
    return line


def camera_line(camera: Status) -> str:
    seen = f"{camera['rate']:.0f} Hz, {1000 * camera['delay']:.0f} ms late"
    seen += "" if camera["people"] is None else f", sees {camera['people'] or 'nobody'}"
    return f"{camera['name']}: {seen if camera['rate'] else 'silent'}"


def _turning_speed(device: Device) -> float:
    channel = device.orientation
    if not channel.value:
        return 0.0
    return 2 * math.dist(channel.value, channel.at(channel.time - channel.period)) / channel.period


def _source(source: Source, opened_at: float, now: float) -> Status:
    """`plain_advice` names no URL."""
    extras = source.extras(now)
    is_quiet = now - max(source.heard_at, opened_at) > _QUIET
    is_empty = now - opened_at > _QUIET and not source.devices and not source.cameras and not extras
    cause = "Nothing arrives." if is_quiet else "No sensor is in what arrives." if is_empty else ""
    devices = (device for device in source.devices.values() if device.is_live(now) and not device.traits.spare)
    return {
        "url": source.url,
        "packets": source.packets,
        "bad": source.bad,
        "fault": source.fault,
        "advice": cause and f"{cause} {source.advice()}",
        "plain_advice": cause and f"{cause} {source.plain_advice()}",
        "failure": "",
        "devices": [device.name.removeprefix(f"{source.scheme}:") for device in devices],
        "extras": _extras(extras) if extras else [],
    }


def _extras(extras: Extras) -> list[str]:
    has_fingers = any(bone not in FACE_BONES for bone in extras.bones)
    return [name for name, has in (("a face", extras.face), ("fingers", has_fingers)) if has]


def _unopened(url: str, failure: str) -> Status:
    return {"url": url, "packets": 0, "bad": 0, "fault": "", "advice": failure, "failure": failure}


def _performer(performer: Performer, now: float) -> Status:
    framer = performer.framer
    guide = performer.calibrator.guide
    tracker = performer.tracker
    sites = (tracker.calibration.sites if tracker else {}) | performer.props.sites
    doubts = _doubts(tracker) if tracker else {}
    assigned = dict(guide.assigned)  # the worker may change the guide's own
    is_tracking = performer.pose is not None and now - performer.pose.time < SILENT
    is_silent = not is_tracking and not any(device.is_live(now) for device in framer.devices)
    prompt = "No sensor is sending" if guide.is_idle and is_silent else guide.prompt
    return {
        "name": performer.name,
        "prompt": prompt if performer.role.sources else "Choose what you wear, on the console's set-up page",
        "tracking": is_tracking,
        "rate": 1 / framer.clock.pace.period if is_tracking else 0.0,
        "latency": _latency(performer),
        "sensors": [
            device_status(device, now)
            | {"site": sites.get(device.name), "assigned": assigned.get(device.name), "doubt": doubts.get(device.name)}
            for device in framer.devices
        ],
        "calibration": _calibration(tracker) if tracker else "",
        "moved": _moved(tracker, now) if tracker else [],
        "put_down": list(performer.pose.put_down) if performer.pose else [],
        "cameras": [camera_status(camera, now) for camera in framer.cameras],
        "missing": _missing({*sites, *performer.role.setup.sensors}, heard=set(framer.names)),
        "sinks": _sinks(performer, is_tracking),
    }


def _calibration(tracker: FrameTracker) -> str:
    calibration = tracker.calibration
    found = (
        tracker.refining.learned.certainty.in_words() if tracker.refining else f"height {calibration.body.height:.2f} m"
    )
    return f"{found}, floor at {calibration.floor:.2f} m" if calibration.floor else found


def _doubts(tracker: FrameTracker) -> dict[str, list[float]]:
    """Each sensor's standard deviations of place and mounting, in metres and radians."""
    if not tracker.refining:
        return {}
    certainty = tracker.refining.learned.certainty
    spreads = np.column_stack([certainty.offset_spreads, certainty.mounting_spreads])
    return dict(zip(tracker.aligner.names, spreads.tolist(), strict=True))


def _moved(tracker: FrameTracker, now: float) -> list[str]:
    slips = tracker.refining.slips if tracker.refining else []
    return sorted({slip.sensor for slip in slips if now - slip.time < _LATELY})


def _latency(performer: Performer) -> list[float] | None:
    """The median and the 99th percentile, in seconds."""
    ordered = sorted(performer.latencies)
    return [ordered[len(ordered) // 2], ordered[len(ordered) * 99 // 100]] if ordered else None


def _missing(expected: set[str], heard: set[str]) -> list[str]:
    """Worn sensors that have not been heard, once any has."""
    return sorted(name for name in expected - heard if not name.startswith(PREFIX)) if heard else []


def _sinks(performer: Performer, is_tracking: bool) -> dict[str, str]:
    router = performer.router
    urls = [url for url in performer.role.sinks if url not in router.left_out]
    return {url: router.streams[url].state if is_tracking and url in router.streams else "waiting" for url in urls}
