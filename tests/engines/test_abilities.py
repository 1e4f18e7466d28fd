from dataclasses import replace

import pytest

from sv_models import DoubleExponentialJumps, Garch, Heston, InputError, Randomized, Terms, price
from sv_models.engines.abilities import able_engines

AMERICAN, BARRIER = Terms(exercise="american"), Terms(barrier=80, barrier_type="down_out")


@pytest.mark.parametrize(
    ("model", "terms", "able"),
    [
        (DoubleExponentialJumps(base=Heston()), None, "analytic fourier fd monte_carlo"),
        (Randomized(base=Heston()), None, "fourier fd monte_carlo"),
        (Garch(), BARRIER, "fd monte_carlo"),
        (Heston(), AMERICAN, "fd"),
    ],
)
def test_an_engine_prices_or_names_those_that_do(model, terms, able, contracts):
    chain = contracts(100, 0.5, terms=terms)
    assert able_engines(model.dynamics(), chain) == able.split()
    assert price(model, chain, accuracy="fast").engine == able.split()[0]
    for engine in {"analytic", "fourier", "monte_carlo"} - set(able.split()):
        with pytest.raises(InputError, match=f"engine={engine} cannot take .*; use engine={able.split()[0]}"):
            price(model, chain, engine=engine)


def test_the_description_alone_decides(contracts):
    """A plain model that describes itself as Heston gets Heston's formula, whatever its class."""

    class Disguised(Garch):
        def dynamics(self):
            return Heston(**self.params).dynamics()

    class Doubled(Garch):
        def dynamics(self):
            plain = super().dynamics()
            return replace(plain, factors=plain.factors * 2)

    found, expected = (price(kind(xi=1), contracts(100, 0.5)) for kind in (Disguised, Heston))
    assert (found.engine, found.price) == ("analytic", expected.price)
    with pytest.raises(InputError, match="engine=fd cannot take a second factor"):
        price(Doubled(), contracts(100, 0.5), engine="fd")
