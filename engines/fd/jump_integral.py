"""Price jumps in the 2-D equation."""

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.dynamics import JumpLaw
from sv_models.engines.fd.conditions import StepCondition
from sv_models.engines.lagrange import interpolation_weights
from sv_models.kernels.jit import kernel
from sv_models.kernels.lanes import WIDTH, aligned_zeros, load, store

_ORDER = 6


@kernel("void(f8[:, ::1], i8[::1], f8[:, ::1], f8[::1], f8[:, ::1], f8, f8[:, ::1], f8[:, ::1])")
def _forcing(
    expected: Floats,
    firsts: Ints,
    weights: Floats,
    intensity: Floats,
    values: Floats,
    lead: float,
    latest: Floats,
    result: Floats,
) -> None:
    """`expected` is (kept node, column), and `weights` (node, _ORDER) interpolate it from row `firsts[node]` on."""
    pitch = values.shape[1]
    for i in range(intensity.size):
        for j in range(0, pitch, WIDTH):
            at = (i + 1) * pitch + j
            gain = load(values, at) * -1.0
            for k in range(_ORDER):
                gain = gain + load(expected, (firsts[i] + k) * pitch + j) * weights[i, k]
            gain = gain * intensity[i]
            store(result, at, gain + (gain - load(latest, at)) * lead)
            store(latest, at, gain)


def _sparser(s: Floats, spacing: float) -> Ints:
    """The indices of the ends, and of nodes between them that are about `spacing` apart in ln S."""
    gaps = np.diff(np.log(np.maximum(s, 1e-300)))
    count = np.cumsum(np.minimum(gaps / max(min(spacing, gaps.sum() / (2 * _ORDER)), 1e-300), 1))
    kept = np.unique(np.rint(np.append(0, count)), return_index=True)[1]
    return np.append(kept[:-1], s.size - 1) if kept.size > _ORDER else np.arange(s.size)


class JumpIntegral(StepCondition):
    """intensity (E[V(S (1 + J))] − V), explicit and extrapolated from the last two steps (Adams-Bashforth).

    The expectation of the piecewise linear interpolant is a strip of calls, which the law gives exactly. It is
    as smooth as the jumps are wide, so where the nodes are much closer than that it is taken at a few and interpolated.
    Those few close up as the nodes grow in number, so that the self-check sees their error.
    """

    def __init__(self, jumps: JumpLaw, s: Floats, flat_top: bool, absorbing: list[int], shape: tuple[int, int]) -> None:
        spots, growth = np.maximum(s, 1e-150), 1 + jumps.mean_growth
        mean, strikes = growth * spots[:, None], spots / spots[:, None]
        # Puts where they are the cheaper, so that no digits are lost far from the money.
        time_value = spots[:, None] * jumps.option(strikes, strikes >= growth)
        passed = np.clip((mean - s[:-1]) / np.diff(s), 0, 1) - np.diff(time_value) / np.diff(s)
        if 0 not in absorbing:
            passed[:, 0] -= (time_value[:, 0] + np.maximum(s[0] - mean[:, 0], 0)) / (s[1] - s[0])
        if -1 not in absorbing and not flat_top:
            passed[:, -1] += (time_value[:, -1] + np.maximum(mean[:, 0] - s[-1], 0)) / (s[-1] - s[-2])
        chances = -np.diff(passed, prepend=1, append=0)
        chances[np.abs(chances) < 1e-60] = 0  # subnormal numbers are very slow
        kept = _sparser(s, jumps.smoothness * min(80 / s.size, 0.4))
        self.expect = np.zeros((kept.size, shape[0]))
        self.expect[:, 1 : s.size + 1] = chances[kept]
        self.spread = interpolation_weights(s[kept], s, _ORDER)
        self.intensity = np.full(s.size, jumps.jump_intensity)
        self.intensity[absorbing] = 0
        self.latest, self.result = aligned_zeros(2, *shape)
        self.elapsed = 0.0

    def forcing(self, values: Floats, dt: float, share: float) -> Floats:
        lead = share * dt / self.elapsed if self.elapsed else 0.0
        _forcing(self.expect @ values, *self.spread, self.intensity, values, lead, self.latest, self.result)
        return self.result

    def settle(self, values: Floats, dt: float) -> None:
        self.elapsed = dt

    def restart(self, values: Floats) -> None:
        self.elapsed = 0.0
