"""A stage's state as plain data, for the terminal and the console."""

import math
from typing import Any

import numpy as np

from kinebridge.core.keypoints import PREFIX
from kinebridge.core.observations import View
from kinebridge.inputs.devices.camera_feed import CameraFeed
from kinebridge.inputs.devices.device import SILENT, Device
from kinebridge.inputs.devices.source import Source
from kinebridge.stage.live.performer import Performer
from kinebridge.stage.live.stage import Stage

Status = dict[str, Any]
_QUIET = 2.0  # s without a good packet, after which a source's advice is shown
_SHAKEN = 2.0  # rad/s


def status_of(stage: Stage) -> Status:
    now, recorder = stage.now(), stage.recorder
    return {
        "time": now,
        "sources": [_source(each, now) for each in stage.sources.values()],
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


def camera_line(camera: Status) -> str:
    seen = f"{camera['rate']:.0f} Hz, {1000 * camera['delay']:.0f} ms late"
    seen += "" if camera["people"] is None else f", sees {camera['people'] or 'nobody'}"
    return f"{camera['name']}: {seen if camera['rate'] else 'silent'}"


def _turning_speed(device: Device) -> float:
    channel = device.orientation
    if not channel.value:
        return 0.0
    return 2 * math.dist(channel.value, channel.at(channel.time - channel.period)) / channel.period


def _source(source: Source, now: float) -> Status:
    quiet = now - max(source.heard_at, 0.0) > _QUIET
    empty = now > _QUIET and not source.devices and not source.cameras and not source.extras(now)
    advice = (
        f"{'Nothing arrives' if quiet else 'No sensor is in what arrives'}. {source.advice()}" if quiet or empty else ""
    )
    return {"url": source.url, "packets": source.packets, "bad": source.bad, "fault": source.fault, "advice": advice}


def _performer(performer: Performer, now: float) -> Status:
    sites = performer.follower.calibration.sites if performer.follower else {}
    assigned, latencies = dict(performer.guide.assigned), np.sort(performer.latencies)
    tracking = performer.pose is not None and now - performer.pose.time < SILENT
    streams, heard = performer.feed.streams, {each.name for each in performer.devices}
    return {
        "name": performer.name,
        "prompt": "No sensor is sending" if performer.guide.is_idle and not tracking else performer.guide.prompt,
        "tracking": tracking,
        "rate": 1 / performer.framer.period if tracking else 0.0,
        "latency": latencies[[len(latencies) // 2, len(latencies) * 99 // 100]].tolist() if len(latencies) else None,
        "sensors": [
            device_status(each, now) | {"site": sites.get(each.name), "assigned": assigned.get(each.name)}
            for each in performer.devices
        ],
        "cameras": [camera_status(each, now) for each in performer.cameras],
        "missing": sorted(n for n in {*sites, *performer.role.setup.sensors} - heard if not n.startswith(PREFIX))
        if heard
        else [],
        "sinks": {
            url: streams[url].sender.state if tracking and url in streams else "waiting"
            for url in performer.role.sinks
            if url not in performer.feed.left_out
        },
    }
