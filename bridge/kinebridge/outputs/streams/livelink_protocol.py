"""Kinebridge Live Link, version 1. This is its definition; docs/livelink-protocol.md explains it."""

from construct import (
    Array,
    Const,
    Enum,
    Float32l,
    Float64l,
    GreedyBytes,
    Int8ul,
    Int16sl,
    Int16ul,
    Int32ul,
    PascalString,
    Prefixed,
    PrefixedArray,
    Struct,
    Terminated,
)

from kinebridge.core.address import LARGEST_DATAGRAM

PORT = 39550
VERSION = 1
NO_ROLE = 255

Kind = Enum(Int8ul, static=1, frame=2, goodbye=3)
Text = PascalString(Int16ul, "utf8")
Transform = Array(7, Float32l)  # x y z, then the quaternion's x y z w

Datagram = Struct(
    "magic" / Const(b"KBLL"),
    "version" / Const(VERSION, Int8ul),
    "kind" / Kind,
    "part" / Int8ul,
    "parts" / Int8ul,
    "session" / Int32ul,
    "sequence" / Int32ul,
    "payload" / Prefixed(Int16ul, GreedyBytes),
    Terminated,
)
HEADER_SIZE = 18
LARGEST_PART = LARGEST_DATAGRAM - HEADER_SIZE
MOST_PARTS = 255

Bone = Struct("name" / Text, "parent" / Int16sl, "role" / Int8ul, "rest" / Transform, "scale" / Float32l)

Static = Struct(
    "subject" / Text,
    "importer" / Enum(Int8ul, gltf=0, fbx=1),
    "bones" / PrefixedArray(Int16ul, Bone),
    "curves" / PrefixedArray(Int16ul, Text),
)

Timecode = Struct(
    "hours" / Int8ul,
    "minutes" / Int8ul,
    "seconds" / Int8ul,
    "frames" / Int8ul,
    "rate" / Int16ul,
    "subframe" / Int16ul,  # 65,536ths of a frame
)

Frame = Struct(
    "time" / Float64l,
    "timecode" / Timecode,
    "transforms" / PrefixedArray(Int16ul, Transform),
    "curves" / PrefixedArray(Int16ul, Float32l),
)
