"""The encoded polyline format of Google and OSRM, to five decimal places."""

import numpy as np

from worker.geo import Points

_SCALE = 100_000


def encode(points: Points) -> str:
    steps = np.diff(np.rint(points * _SCALE), axis=0, prepend=0)
    # A repeated point is left out, but a line keeps its two ends.
    kept = np.asarray(steps.any(axis=1))
    kept[0] = True
    kept[-1] |= kept.sum() < 2
    letters = bytearray()
    for step in np.asarray(steps[kept], dtype=np.int64).ravel().tolist():
        value = ~(step << 1) if step < 0 else step << 1
        while value >= 32:
            letters.append(95 + (value & 31))
            value >>= 5
        letters.append(63 + value)
    return letters.decode()


def decode(text: str) -> Points:
    steps, value, shift = [], 0, 0
    for letter in text.encode():
        value |= ((letter - 63) & 31) << shift
        shift += 5
        if letter < 95:
            steps.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift = 0
    return np.cumsum(np.reshape(steps, (-1, 2)), axis=0, dtype=np.float64) / _SCALE
