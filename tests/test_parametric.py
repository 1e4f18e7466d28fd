"""Fields and functions of a user's model that are not quite what the engines expect."""

import math
from typing import Any, Literal

import numpy as np
import pytest
from pydantic import PositiveFloat

from sv_models import Chain, Garch, Heston, InputError, InverseGammaVol, LognormalJumps, calibrate, implied_vols, price

CHAIN = Chain(time_to_expiry=np.repeat([0.2, 1], 4), strike=[85, 95, 105, 115] * 2, forward=100)


class Loose(Garch):
    v0: Any = 0.05
    v_bar: PositiveFloat | None = 0.05
    kappa: int = 2
    xi: float | None = 3.0
    rho: int = 0


class Configured(Garch):
    terms: int = 2
    variant: int = 1
    table: tuple[float, ...] = (1.0, 2.0)
    cap: float | None = None
    order: Literal[1, 2] = 1
    strict: bool = True

    def variance(self, y):
        return sum(y / self.terms for _ in range(self.terms)) * (1 if self.variant < 2 else 2)


def test_a_number_is_fitted_however_it_is_declared():
    truth = Garch(v0=0.03, v_bar=0.06, kappa=3.4, xi=2.2, rho=-0.6)
    quotes = Chain(
        time_to_expiry=CHAIN.time_to_expiry, strike=CHAIN.strike, forward=100, implied_vol=implied_vols(truth, CHAIN)
    )
    fitted = calibrate(Loose(), quotes).model
    assert fitted.params == pytest.approx(truth.params, rel=2e-3)
    assert fitted.model_dump(mode="json", warnings="error") == fitted.params
    for bad in ({"v_bar": 0.0}, {"rho": 2}, {"kappa": "fast"}, {"xi": math.nan}):
        with pytest.raises(ValueError, match="must be a number in"):
            Loose(**bad)


def test_counts_switches_and_tables_are_held_and_named():
    model = LognormalJumps(base=Configured())
    assert model.params.keys() == LognormalJumps(base=Garch()).params.keys()
    assert model.held() == ["terms", "variant", "table"]
    assert Loose().held() == [] and "cap" in Configured(cap=1).params
    assert implied_vols(Configured(), CHAIN) == pytest.approx(implied_vols(Garch(), CHAIN))


def doubled_in_place(y):
    y *= 2
    return y


@pytest.mark.parametrize("method", ["drift", "diffusion", "variance", "volatility"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (math.sqrt, "np.sqrt"),
        (lambda y: max(y, 0), r"np.maximum\(y, 0\)"),
        (lambda y: y if y > 0 else 0, "np.where"),
        (lambda y: np.max(y, 0), "mixes the entries"),
        (doubled_in_place, "changes its argument"),
        (lambda y: None, "must return a real number"),
        (lambda y: y + 0j, "must return a real number"),
    ],
)
def test_a_function_that_cannot_take_an_array_is_named(method, function, message):
    own = type("Own", (Heston,), {method: lambda self, y: function(y), "__module__": __name__})
    for model in (own(), LognormalJumps(base=own())):
        with pytest.raises(InputError, match=rf"Own\.{method} .*{message}"):
            price(model, CHAIN)


def test_the_later_of_variance_and_volatility_counts():
    class Doubling:
        def volatility(self, y):
            return 2 * y

    class Doubled(Doubling, InverseGammaVol):
        pass

    class Lifted(Doubled):
        def variance(self, y):
            return super().variance(y) + 1

    class Both(Heston):
        def variance(self, y):
            return y

        def volatility(self, y):
            return y

    class Reporting(Heston):
        def volatility(self):
            return math.sqrt(self.v0)

    y = np.array([-1.0, 3.0])
    assert (Doubled().variance(y).tolist(), Doubled().has_signed_vol()) == ([4, 36], True)
    assert (Lifted().variance(y).tolist(), Lifted().has_signed_vol()) == ([5, 37], False)
    assert implied_vols(Reporting(), CHAIN) == pytest.approx(implied_vols(Heston(), CHAIN), abs=5e-5)
    with pytest.raises(InputError, match="they disagree"):
        price(Both(), CHAIN)
