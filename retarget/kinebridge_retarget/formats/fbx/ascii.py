"""Records from an FBX file that is text. Text does not say a number's type, so each gets the one it has in binary."""

import base64
import re
from typing import Any

import numpy as np

from kinebridge_retarget.formats.fbx.records import CLASS_MARK, Array, Budget, Long, Record

_TOKEN = re.compile(
    r"""[\s,]*+(?:
        ;[^\r\n]*+
        | (?P<name>[\w|]++):
        | "(?P<text>[^"]*+)"
        | \*\d++\s*+\{\s*+(?:a:)?+(?P<array>[^}]*+)\}
        | (?P<brace>[{}])
        | (?P<word>[^\s,{}"]++)
        | \Z
    )""",
    re.VERBOSE,
)
_INTEGER = re.compile(r"[-+]?\d{1,19}")
_INTEGER_ARRAYS = re.compile(r".*(Index|Indexes|Edges|Materials|Smoothing|TextureId|Flags|RefCount)")
_ARRAY_KINDS = {"KeyTime": "l", "KeyValueFloat": "f", "KeyAttrDataFloat": "f"}
_INTEGER_PROPERTIES = {"int", "Integer", "enum", "Enum", "bool", "Bool", "Visibility Inheritance"}
_LONG_PROPERTIES = {"KTime", "Time", "ULongLong"}
_LONG_RECORDS = {"C", "Node", "RootNode", "Document", "LocalTime", "ReferenceTime"}
_REAL_RECORDS = re.compile("Default|DeformPercent|Link_DeformAcuracy|ModelUV.*|.*Alpha")


def read_ascii(text: str) -> tuple[Record, int]:
    """The top record and the version. Raises ValueError on a damaged file."""
    top = Record("")
    open_blocks = [top]
    record = None
    budget = Budget()
    at = 0
    while at < len(text):
        token = _TOKEN.match(text, at)
        try:
            if token is None:
                raise ValueError("a quotation is not closed")
            at = token.end()
            if token["name"]:
                budget.add_record(len(open_blocks))
                record = Record(token["name"])
                open_blocks[-1].children.append(record)
            elif token["brace"] == "}" and len(open_blocks) > 1:
                record = None
                open_blocks.pop()
            elif token.lastgroup and (record is None or token["brace"] == "}"):
                raise ValueError("expected a name and a colon")
            elif record and token["brace"]:
                open_blocks.append(record)
            elif record and record.name == "Content" and token["text"] is not None:  # a picture, in several pieces
                record.values[:] = [b"".join([*record.values, base64.b64decode(token["text"])])]
            elif record and token.lastgroup:
                record.values.append(_value(token, record, open_blocks[-1].name, budget))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"line {text.count(chr(10), 0, at) + 1}: {error}") from error
    if len(open_blocks) > 1:
        raise ValueError(f"it ends inside {open_blocks[-1].name}")
    return top, int(top["FBXHeaderExtension"]["FBXVersion"].values[0])


def _value(token: re.Match[str], record: Record, inside: str, budget: Budget) -> Any:
    if token["array"] is not None:
        budget.add_array(len(token["array"]))
        return _parse_array(record.name, token["array"])
    if token["text"] is not None:
        return _text(token["text"], record, inside)
    word = token["word"]
    if len(word) == 1 and word.isalpha():
        return np.uint8(ord(word))
    kind = record.values[1] if record.name == "P" and len(record.values) > 1 else None
    if kind in _INTEGER_PROPERTIES:
        word = str(int(float(word)))
    elif not _INTEGER.fullmatch(word) or _REAL_RECORDS.fullmatch(record.name) or kind not in (None, *_LONG_PROPERTIES):
        return np.nan if "#" in word else float(word)  # Windows prints -1.#IND
    number = int(word)
    is_long = kind in _LONG_PROPERTIES or record.name in _LONG_RECORDS or inside == "Objects" or abs(number) >= 2**31
    return Long((number + 2**63) % 2**64 - 2**63) if is_long else number


def _text(text: str, record: Record, inside: str) -> str:
    text = text.replace("&quot;", '"')
    kind, colons, name = text.partition("::")
    return name + CLASS_MARK + kind if colons and (inside == "Objects" or record.name == "SceneInfo") else text


def _parse_array(name: str, text: str) -> Array:
    words = text.replace(",", " ").split()
    kind = _ARRAY_KINDS.get(name, "i" if _INTEGER_ARRAYS.fullmatch(name) else "d")
    if name == "KeyAttrDataFloat" and all(map(_INTEGER.fullmatch, words)):  # the floats' bits
        return Array.of(kind, np.array(words, np.int64).astype("<u4").view("<f4"))
    if "#" in text:
        words = ["nan" if "#" in word else word for word in words]
    return Array.of(kind, np.array(words, np.int64 if kind in "il" else float))
