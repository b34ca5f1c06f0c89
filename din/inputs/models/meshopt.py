"""Decodes the buffer views of EXT_meshopt_compression and KHR_meshopt_compression, by those specifications.

The meshoptimizer package has no wheels, so it would need a compiler on every user's machine.
"""

from collections import deque
from functools import cache

import numpy as np

from .flaws import Flaw

_GROUP = 16  # deltas that share a width in bits


@cache
def _unpacked(bits: int) -> list[bytes]:
    """The values in each byte. Only single bits start at its low end."""
    shifts = range(8) if bits == 1 else range(8 - bits, -1, -bits)
    return [bytes(byte >> shift & (1 << bits) - 1 for shift in shifts) for byte in range(256)]


def _read_deltas(data: bytes, at: int, count: int, widths: tuple[int, ...]) -> tuple[bytearray, int]:
    """One byte of each of a block's vertices, and where the next starts."""
    groups, deltas = -(-count // _GROUP), bytearray()
    header, at = at, at + -(-groups // 4)
    for group in range(groups):
        bits = widths[data[header + group // 4] >> group % 4 * 2 & 3]
        packed, at = data[at : at + 2 * bits], at + 2 * bits
        if bits in (0, 8):
            deltas += packed or bytes(_GROUP)
            continue
        # The largest value stands for a whole byte, which follows the group.
        first, *others = b"".join(map(_unpacked(bits).__getitem__, packed)).split(bytes([(1 << bits) - 1]))
        deltas += first
        for run in others:
            deltas.append(data[at])
            deltas += run
            at += 1
    return deltas[:count], at


def _summed(deltas: np.ndarray, first: np.ndarray, mode: int) -> np.ndarray:
    """Four bytes of every vertex, from zigzag differences of bytes or of words, or from rotated exclusive-ors."""
    dtype = ("u1", "<u2", "<u4")[mode & 3]
    steps, start = np.ascontiguousarray(deltas).view(dtype), first.view(dtype)
    if mode & 3 == 2:
        turned = steps >> (mode >> 4) | steps << (32 - (mode >> 4)) % 32
        return (np.bitwise_xor.accumulate(turned) ^ start).view(np.uint8)
    return (np.cumsum(steps >> 1 ^ -(steps & 1), 0, dtype) + start).view(np.uint8)


def _vertices(data: bytes, count: int, stride: int) -> np.ndarray:
    version, deltas, at = data[0] & 15, np.zeros((count, stride), np.uint8), 1
    block = min(256, 8192 // stride & -_GROUP)
    for start in range(0, count, block):
        rows, controls, at = deltas[start : start + block], at, at + version * stride // 4
        for byte in range(stride):
            control = data[controls + byte // 4] >> byte % 4 * 2 & 3 if version else -1
            if control == 3:
                rows[:, byte], at = bytearray(data[at : at + len(rows)]), at + len(rows)
            elif control != 2:
                rows[:, byte], at = _read_deltas(
                    data, at, len(rows), {-1: (0, 2, 4, 8), 0: (0, 1, 2, 4), 1: (1, 2, 4, 8)}[control]
                )
    tail = np.frombuffer(data[-stride - version * stride // 4 :] + bytes(stride // 4), np.uint8)
    return np.hstack(
        [_summed(deltas[:, n : n + 4], tail[n : n + 4], int(tail[stride + n // 4])) for n in range(0, stride, 4)]
    )


class _Stream:
    def __init__(self, data: bytes) -> None:
        self.byte = iter(data).__next__

    def varint(self) -> int:
        value = 0
        for shift in range(0, 35, 7):
            value |= ((byte := self.byte()) & 127) << shift
            if byte < 128:
                break
        return value


def _unzigzag(value: int) -> int:
    return value >> 1 ^ -(value & 1)


def _triangles(data: bytes, count: int) -> list[int]:
    """Most triangles share a recent edge, and have a corner that is recent too, or is the next new one."""
    stream, table, result = _Stream(data[1 + count // 3 :]), data[-16:], list[int]()
    edges, recent, fresh, last = deque([(0, 0)] * 16, 16), deque([0] * 16, 16), 0, 0
    for code in data[1 : 1 + count // 3]:
        if code < 0xF0:
            (a, b), third = edges[code >> 4], code & 15
            if third == 0:
                recent.appendleft(c := fresh)
                fresh += 1
            elif third < (13 if data[0] & 15 else 15):
                c = recent[third]
            else:
                recent.appendleft(c := (last := last + (_unzigzag(stream.varint()) if third == 15 else 2 * third - 27)))
        else:
            kinds = table[code & 15] if code < 0xFE else stream.byte()
            fresh = 0 if code >= 0xFE and kinds == 0 else fresh
            corners, new = [], []
            for kind in (15 * (code == 0xFF), kinds >> 4, kinds & 15):
                last += _unzigzag(stream.varint()) if kind == 15 else 0
                corners.append(fresh if kind == 0 else last if kind == 15 else recent[kind - 1])
                new += corners[-1:] * (kind in (0, 15))
                fresh += kind == 0
            a, b, c = corners
            recent.extendleft(new)
            edges.appendleft((b, a))
        edges.extendleft(((c, b), (a, c)))
        result += a, b, c
    return result


def _sequence(data: bytes, count: int) -> list[int]:
    stream, last, result = _Stream(data[1:]), [0, 0], []
    for _ in range(count):
        value = stream.varint()
        last[value & 1] += _unzigzag(value >> 1)
        result.append(last[value & 1])
    return result


def _unfiltered(rows: np.ndarray, name: str) -> np.ndarray:
    if name == "EXPONENTIAL":
        words = rows.view("<i4")
        return np.ldexp(words << 8 >> 8, words >> 24).astype("<f4")
    kind = np.dtype("i1" if rows.shape[1] == 4 else "<i2")
    (x, y, z, w), top = rows.view(kind).astype(np.int64).T, np.iinfo(kind).max
    if name == "OCTAHEDRAL":
        z = z - abs(x) - abs(y)
        vectors = np.column_stack([*(c + np.where(c >= 0, 1, -1) * np.minimum(z, 0) for c in (x, y)), z])
        return np.column_stack([np.rint(vectors * top / np.linalg.norm(vectors, axis=1)[:, None]), w]).astype(kind)
    if name == "QUATERNION":
        small = np.column_stack([x, y, z]) / (w | 3)[:, None] / np.sqrt(2)
        parts = np.column_stack([np.sqrt(np.maximum(1 - np.square(small).sum(1), 0)), small])
        return np.rint(np.take_along_axis(parts, (np.arange(4) - w[:, None]) & 3, 1) * top).astype(kind)
    x, w = x & 2 * top + 1, w & 2 * top + 1  # COLOR: YCoCg, whose scale is the highest bit of its alpha
    scale = 2 ** np.frexp(w)[1] - 1
    rgba = np.column_stack([x + y - z, x + z, x - y - z, w << 1 & scale | w & 1]) / scale[:, None]
    return np.rint(rgba.clip(0, 1) * (2 * top + 1)).astype(kind.str.replace("i", "u"))


def decode(data: bytes, mode: str, count: int, stride: int, filter: str) -> bytes:
    header, strides = {"ATTRIBUTES": (0xA0, range(4, 257, 4)), "TRIANGLES": (0xE0, (2, 4)), "INDICES": (0xD0, (2, 4))}[
        mode
    ]
    most = {"ATTRIBUTES": 1024 // max(1, stride), "TRIANGLES": 3, "INDICES": 1}[mode] * len(data)
    if not data or data[0] not in (header, header + 1) or stride not in strides or count > most:
        raise Flaw("its meshopt data does not match its mode, count and byteStride")
    try:
        if mode != "ATTRIBUTES":
            return (
                np.array((_triangles if mode == "TRIANGLES" else _sequence)(data, count), np.int64)
                .astype(f"<u{stride}")
                .tobytes()
            )
        rows = _vertices(data, count, stride)
        return (rows if filter == "NONE" else _unfiltered(rows, filter)).tobytes()
    except (IndexError, StopIteration, ValueError) as error:
        raise Flaw("its meshopt data is corrupt") from error
