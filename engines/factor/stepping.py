"""Time steps for equations in the factor alone: L-stable Padé approximants, as products of resolvents."""

import math
from functools import cache

import numpy as np

from sv_models.arrays import Complexes, Floats

Step = tuple[int, float]
"""Its number of poles, and its size in years."""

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


def felt_exponents(times: Floats, exponents: Floats) -> Floats:
    """The steps up to an expiry also serve the wings of all later ones."""
    return np.maximum.accumulate((exponents / times)[::-1])[::-1] * times


def steps_between(
    now: float, end: float, exponent: float, tolerance: float, density: float, least: int = 1
) -> tuple[int, list[float]]:
    """The poles that each step takes, and the steps' sizes.

    A price far in the wing grows like exp(z ln t) for an `exponent` z, and a step gets the fewest poles that follow
    this to a relative `tolerance` z. At a `density` of 1, time at most grows 2.5-fold in a step, and the first expiry
    takes at least three, which is what damps the high frequencies.
    """
    count = max(math.ceil(density * (math.log(end / now, 2.5) if now else 3)), least, 1)
    while not (poles := poles_for(share := 1 - (now / end) ** (1 / count) if now else 1 / count, exponent, tolerance)):
        count += 1
    return poles, [end * share * (1 - share) ** k for k in range(count)][::-1] if now else [end / count] * count


def poles_for(share: float, exponent: float, tolerance: float) -> int:
    """The fewest for a step that is this share of the time so far, or 0 if it is too long for any."""
    allowed = tolerance * exponent * share
    for poles, constant in enumerate(_ERROR_CONSTANTS, 1):
        if constant * (share * exponent) ** (2 * poles) <= allowed:
            return poles
    return 0


def stage_table(steps: list[Step]) -> Complexes:
    """Rows of shift, keep and gain."""
    table = np.concatenate([_pade(poles) for poles, _ in steps])
    table[:, ::2] /= np.array([size for poles, size in steps for _ in range(poles)])[:, None]
    return table
