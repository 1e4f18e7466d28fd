"""Normal draws by Box and Muller's method, in arithmetic that compiles to vector instructions."""

import math

import numpy as np

from sv_models.arrays import Floats
from sv_models.kernels.jit import helper, kernel

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def block_rng(seed: int, block: int) -> np.random.Generator:
    """Each block of paths has its own stream, so that the result does not depend on the number of threads."""
    return np.random.Generator(np.random.SFC64([seed, block]))


def normals(rng: np.random.Generator, rows: int, size: int) -> Floats:
    """Independent standard normals, each pair from 64 random bits. They reach 6.8 deviations."""
    pairs = (rows * size + 1) // 2
    out = np.empty(2 * pairs)
    with np.errstate(over="ignore"):  # the integers are meant to wrap round
        _box_muller(np.uint64(rng.bit_generator.random_raw()), out[:pairs], out[pairs:])
    return out[: rows * size].reshape(rows, size)


@helper
def _log(value: float) -> float:
    """To 1e-11, as a power of two and twice the inverse hyperbolic tangent of what is left."""
    bits = np.float64(value).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    rest = np.int64(bits - (power << 52)).view(np.float64)
    s = (rest - 1) / (rest + 1)
    q = s * s
    return power * math.log(2) + s * (2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9 + q * (2 / 11))))))


@helper
def _split_mix(start: np.uint64, count: np.uint64) -> np.uint64:
    """Steele, Lea and Flood's SplitMix64, any of whose outputs can be computed without those before it."""
    bits = start + count * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel("void(u8, f8[::1], f8[::1])")
def _box_muller(start: np.uint64, first: Floats, second: Floats) -> None:
    for i in range(first.size):
        bits = _split_mix(start, np.uint64(i))
        radius = math.sqrt(-2 * _log((float(bits & np.uint64(0xFFFFFFFF)) + 0.5) * 2.0**-32))
        quarter = (float(bits >> np.uint64(32)) - (2.0**31 - 0.5)) * (math.pi * 2.0**-33)
        q = quarter * quarter
        sin = quarter * (1 - q * (1 / 6 - q * (1 / 120 - q * (1 / 5040 - q * (1 / 362880 - q * (1 / 39916800))))))
        cos = 1 - q * (1 / 2 - q * (1 / 24 - q * (1 / 720 - q * (1 / 40320 - q * (1 / 3628800)))))
        sin, cos = 2 * sin * cos, 1 - 2 * sin * sin
        first[i], second[i] = radius * (1 - 2 * sin * sin), radius * 2 * sin * cos
