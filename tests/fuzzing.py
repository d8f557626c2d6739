"""Spoiled copies of a good file or message."""

import os
import re

ROUNDS = int(os.environ.get("KINEBRIDGE_FUZZ", 60))

_WORDS = b"", b"0", b"-1", b"1e308", b"-1e-320", b"nan", b"inf", b"99999999999999999999", b"65536", b"0.0001", b"true"
_WORDS += b"null", b"[]", b"{}", b'""', b"[[1]]", b'"\\ud800"', b"\xc3\xa9", b"\0", b"\n", b'"a"'
_NUMBERS = b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\xc0\x7f", b"\0\0\x80\x7f", b"\1\0\0\0"
_TOKEN = re.compile(rb'-?\d+\.?\d*|"[^"\n]*"|\[[^\[\]]*\]|[A-Za-z_]+')


def spoiled(data, rng):
    """One to three changes: to a word, a line or some bytes. Half are near the start, where the structure is."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, kind = rng.randrange(max(min(len(data), rng.choice([1500, len(data)])), 1)), rng.randrange(9)
        start, end = data.rfind(b"\n", 0, at) + 1, data.find(b"\n", at) + 1
        if kind < 4 and (token := _TOKEN.search(data, at)):
            word = rng.choice(_WORDS)
            data[token.start() : token.end()] = word.ljust(len(token[0])) if kind == 0 else word
        elif kind == 4:
            data[start:end] = data[start:end] * rng.choice([0, 2])
        elif kind == 5:
            data[at & ~3 : (at & ~3) + 4] = rng.choice(_NUMBERS)
        elif kind == 6:
            del data[at : rng.choice([at + 1, at + 50, None])]
        else:
            data[at : at + 1] = bytes([rng.randrange(256)])
    return bytes(data)
