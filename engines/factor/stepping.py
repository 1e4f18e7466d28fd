"""Time steps for equations in the factor alone: L-stable Padé approximants, as products of resolvents."""

import math
from functools import cache

import numpy as np

from sv_models.arrays import Complexes, Floats, Ints

_MOST_POLES = 6
_ERROR_CONSTANTS = [
    math.factorial(m - 1) * math.factorial(m) / (math.factorial(2 * m - 1) * math.factorial(2 * m))
    for m in range(1, _MOST_POLES + 1)
]


@cache
def _pade(poles: int) -> Complexes:
    """The (poles − 1, poles) approximant of exp(z), as the product over rows of keep + gain / (shift − z)."""

    def roots(degree: int, sign: int) -> Complexes:
        terms = [math.comb(degree, k) * math.factorial(2 * poles - 1 - k) * sign**k for k in range(degree + 1)]
        return np.sort_complex(np.roots(np.array(terms[::-1], dtype=float)).astype(complex))

    shifts, zeros = roots(poles, -1), roots(poles - 1, 1)
    gains = np.append(zeros - shifts[:-1], np.prod(shifts) / np.prod(zeros))
    return np.column_stack([shifts, np.arange(poles) < poles - 1, gains])


def schedule(
    times: Floats, exponents: Floats, tolerance: float, density: float = 1.0, spare: int = 0
) -> tuple[Complexes, Ints]:
    """The stages that pass through every expiry, and how many of them precede each.

    A price far in the wing grows like exp(z ln t) for an `exponent` z, and each step gets the fewest poles that follow
    this to a relative `tolerance` z. It then gets `spare` poles more. At a `density` of 1, time at most grows 2.5-fold
    in a step, and the first expiry takes at least three, which is what damps the high frequencies.
    """
    steps: list[tuple[int, float]] = []
    ends = []
    now, stages = 0.0, 0
    for expiry, exponent in zip(times.tolist(), felt_exponents(times, exponents).tolist(), strict=True):
        poles, sizes = steps_between(now, expiry, exponent, tolerance, density)
        steps += [(poles + spare, size) for size in sizes]
        now, stages = expiry, stages + (poles + spare) * len(sizes)
        ends.append(stages)
    return stage_table(steps), np.array(ends)


def felt_exponents(times: Floats, exponents: Floats) -> Floats:
    """The steps up to an expiry also serve the wings of all later ones."""
    return np.maximum.accumulate((exponents / times)[::-1])[::-1] * times


def steps_between(
    now: float, end: float, exponent: float, tolerance: float, density: float, least: int = 1
) -> tuple[int, list[float]]:
    """The poles that each step takes, and the steps' sizes."""
    count = max(math.ceil(density * (math.log(end / now, 2.5) if now else 3)), least, 1)
    while not (poles := poles_for(share := 1 - (now / end) ** (1 / count) if now else 1 / count, exponent, tolerance)):
        count += 1
    return poles, [end * share * (1 - share) ** k for k in range(count)][::-1] if now else [end / count] * count


def poles_for(share: float, exponent: float, tolerance: float) -> int:
    """The fewest for a step that is this share of the time so far, or 0 if it is too long for any."""
    allowed = tolerance * exponent * share
    return next((m for m, c in enumerate(_ERROR_CONSTANTS, 1) if c * (share * exponent) ** (2 * m) <= allowed), 0)


def stage_table(steps: list[tuple[int, float]]) -> Complexes:
    """Rows of shift, keep and gain, for steps that are given as their poles and sizes."""
    table = np.concatenate([_pade(poles) for poles, _ in steps])
    table[:, ::2] /= np.repeat([size for _, size in steps], [poles for poles, _ in steps])[:, None]
    return table
