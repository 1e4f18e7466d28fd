"""Every shipped plugin keeps its contract, just by being exported."""

import inspect

import numpy as np
import pytest

import sv_models
from sv_models import Garch, Heston, InverseGammaVol, LognormalJumps, Randomized, SVModel, implied_vols
from sv_models.engines import FiniteDifference, grids, schemes
from sv_models.engines.testing import check_grid, check_model, check_scheme


def exported(module, base, *apart):
    found = (getattr(module, name) for name in module.__all__)
    return [
        c(**{part: Garch() for part in getattr(c, "parts", ())})
        for c in found
        if inspect.isclass(c) and issubclass(c, base) and not inspect.isabstract(c) and c not in apart
    ]


class Scott(SVModel):
    """A factor on the whole line: the log of the variance."""

    v0: float = 0.04
    rho: float = -0.6
    xi: float = 1.5

    def drift(self, y):
        return 2 * (-3 - y)

    def diffusion(self, y):
        return self.xi

    def variance(self, y):
        return np.exp(y)

    def start(self):
        return np.log(self.v0)


class Jacobi(Heston):
    def diffusion(self, y):
        return self.xi * np.sqrt(y * (0.5 - y))

    def support(self):
        return 0.0, 0.5


SCHEMES, GRIDS = exported(schemes, schemes.Scheme, schemes.Adi), exported(grids, grids.Grid)
MODELS = [
    *exported(sv_models, SVModel, sv_models.Leveraged),  # tests/engines/leverage has it, once it is fitted
    Heston(rho=0.5),
    Randomized(base=InverseGammaVol(), alpha=0.9, beta=0.01),
    Randomized(base=Heston(), law="gamma", alpha=0.7, beta=0.06),
    LognormalJumps(base=Randomized(base=Garch())),
    sv_models.Piecewise(base=Heston(), breaks=[0.05, 0.3], values={"xi": [1, 0.3, 0.6], "rho": [-0.8, 0, -0.5]}),
    LognormalJumps(base=sv_models.VarianceCurve(base=Randomized(base=Garch()), breaks=[0.2], values=[0.02, 0.05])),
    sv_models.TwoFactor(base=Randomized(base=Heston()), second=sv_models.Piecewise(base=Garch(), breaks=[0.2])),
    Scott(),
    Jacobi(),
]


def name(plugin):
    return getattr(plugin, "label", type(plugin).__name__)


@pytest.mark.parametrize("scheme", SCHEMES, ids=name)
def test_scheme(scheme):
    check_scheme(scheme)


@pytest.mark.parametrize("grid", GRIDS, ids=name)
def test_grid(grid):
    check_grid(grid)


@pytest.mark.parametrize("model", MODELS, ids=name)
def test_model(model):
    check_model(model)


def test_the_contract_catches_a_wrong_order_and_a_wrong_scheme():
    class Boastful(schemes.HV1):
        order = 3

    class Slow(schemes.Scheme):
        def step(self, operator, values, dt, past):
            return schemes.HV1().step(operator, values, 0.99 * dt, past)

    with pytest.raises(AssertionError, match="not the declared 3"):
        check_scheme(Boastful())
    with pytest.raises(AssertionError, match="Heston prices"):
        check_scheme(Slow())


@pytest.mark.parametrize("scheme", SCHEMES, ids=name)
@pytest.mark.parametrize("grid", GRIDS, ids=name)
def test_any_scheme_works_with_any_grid_and_model(scheme, grid, smile):
    chain, engine = smile([0.25], (-1, 0, 1)), FiniteDifference(scheme=scheme, grid=grid, ns=120, nv=60, nt=20)
    for model in (Garch(xi=2), InverseGammaVol(xi=1), Scott()):
        expected = sv_models.price(model, chain).price
        np.testing.assert_allclose(engine.pricer(model, chain, 2).prices(model), expected, atol=0.02)


def test_a_model_that_fails_where_its_factor_goes_is_refused(smile):
    class Unbounded(Heston):
        diffusion = Jacobi.diffusion

    with pytest.raises(sv_models.InputError, match="overrides `support`"):
        implied_vols(Unbounded(), smile([1.0]))
