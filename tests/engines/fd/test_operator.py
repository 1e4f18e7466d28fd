"""The fused kernels against the paper's formulas, written out with whole matrices."""

import numpy as np
import pytest

from sv_models import Garch
from sv_models.engines.factor.axis import difference_weights
from sv_models.engines.factor.coefficients import generator
from sv_models.engines.fd.operator import SplitOperator
from sv_models.engines.fd.stencils import factor_weights, spot_weights
from sv_models.engines.schemes import HV1, HV2, MCS

RATE, CARRY = 0.05, 0.03


def build(rho, shape):
    model = Garch(rho=rho, xi=2)
    s, y = np.sinh(np.linspace(0, 2, shape[0])), np.sinh(np.linspace(0, 2, shape[1])) / 4
    coefficients = generator(model.dynamics().factor, y)
    factor = factor_weights(y, difference_weights(y, *coefficients[:2]), coefficients)
    return SplitOperator(spot_weights(s, False, RATE, CARRY, True, []), *factor), s[:, None], y, coefficients


@pytest.mark.parametrize("rho", [-0.7, 0.7])
def test_the_stencils_are_exact_on_quadratics(rho):
    operator, s, y, (drift, half_square, mixed, variance) = build(rho, (13, 19))
    values = s * s + 3 * s * y + y * y
    expected = variance * s * s + 3 * mixed * s + 2 * half_square + drift * (3 * s + 2 * y)
    expected += CARRY * s * (2 * s + 3 * y) - RATE * values
    found = operator.apply(operator.padded(values))[operator.inner]
    np.testing.assert_allclose(found[1:-1, :-4], expected[1:-1, :-4], atol=1e-10)


@pytest.mark.parametrize("rho", [-0.7, 0.7])
@pytest.mark.parametrize("shape", [(13, 19), (14, 16), (15, 8), (16, 9)])
@pytest.mark.parametrize("scheme", [HV1(), HV2(), MCS()], ids=lambda s: type(s).__name__)
def test_steps_and_solves_match_dense_algebra(rho, shape, scheme):
    operator, dt, size = build(rho, shape)[0], 0.03, shape[0] * shape[1]

    def flat(values):
        return values[operator.inner].ravel()

    units = [operator.padded(unit.reshape(shape)) for unit in np.eye(size)]
    parts = [np.column_stack([flat(operator.apply_part(part, unit)) for unit in units]) for part in range(3)]
    whole, scale = sum(parts), scheme.theta * dt
    start, operator.forcing = map(operator.padded, np.random.default_rng(0).normal(size=(2, *shape)))
    v, b = flat(start), flat(operator.forcing)

    def correct(y, base):
        for part in parts[1:]:
            y = np.linalg.solve(np.eye(size) - scale * part, y - scale * part @ base)
        return y

    y0 = v + dt * (whole @ v + b)
    y2 = correct(y0, v)
    if isinstance(scheme, MCS):
        expected = correct(y0 + scale * parts[0] @ (y2 - v) + (dt / 2 - scale) * whole @ (y2 - v), v)
    else:
        expected = correct(y0 + dt / 2 * whole @ (y2 - v), y2)
    np.testing.assert_allclose(flat(scheme.step(operator, start.copy(), dt, ())), expected, atol=1e-10)
    solved = flat(operator.solve(dt, start))
    np.testing.assert_allclose(solved - dt * (whole @ solved + b), v, atol=1e-10)
    for part in (1, 2):
        solved = flat(operator.solve_part(part, dt, start))
        np.testing.assert_allclose(solved - dt * parts[part] @ solved, v, atol=1e-10)


def test_values_of_the_wrong_shape_never_reach_a_kernel():
    with pytest.raises(ValueError, match="do not fit"):
        build(0, (13, 19))[0].apply(np.zeros((13, 19)))
