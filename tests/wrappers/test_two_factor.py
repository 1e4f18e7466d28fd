import json

import numpy as np
import pytest

from sv_models import (
    Chain,
    Garch,
    Heston,
    InputError,
    Leveraged,
    LognormalJumps,
    Piecewise,
    PowerLaw,
    TwoFactor,
    calibrate,
    implied_vols,
    price,
    read_chain,
)

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

SMILES = Chain(time_to_expiry=np.repeat([0.1, 1], 3), strike=[90, 100, 105, 70, 100, 120], forward=100, spot=100)


@pytest.mark.parametrize("engine", ["analytic", "fourier"])
def test_double_heston(engine):
    """The case of Gauthier & Possamaï (2010), Table 3, recomputed by an independent Fourier code."""
    first, second = (0.36, 0.1, 0.9, 0.1, -0.5), (0.49, 0.15, 1.2, 0.2, -0.5)
    base, second = (Heston(**dict(zip(Heston().params, values, strict=True))) for values in (first, second))
    times = np.repeat([1, 10], 3)
    growth, strikes = np.exp(0.03 * times), 61.9 * np.tile([0.7, 1, 1.3], 2)
    chain = Chain(time_to_expiry=times, strike=strikes, forward=61.9 * growth, discount=1 / growth, is_call=True)
    expected = [27.60473252, 19.45378151, 13.92763258, 45.27926432, 41.39395438, 38.27185995]
    np.testing.assert_allclose(
        price(TwoFactor(base=base, second=second), chain, engine=engine).price, expected, atol=1e-4
    )


@pytest.mark.parametrize("engine", ["analytic", "fourier"])
def test_square_root_factors_that_differ_only_in_level_add_up_with_their_greeks(engine):
    two = TwoFactor(base=Heston(v0=0.01, v_bar=0.03), second=Heston(v0=0.03, v_bar=0.02))
    found, expected = price(two, SMILES, engine=engine), price(Heston(v0=0.04, v_bar=0.05), SMILES)
    for name in ("price", "delta", "gamma", "vega", "theta"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=3e-4)


def test_independent_vols(shared):
    table = json.loads((shared / "reference" / "two_factor_and_piecewise.json").read_text())
    chain = Chain(time_to_expiry=table["time_to_expiry"], strike=table["strike"], forward=1)
    for case in table["cases"]:
        base = PowerLaw(**case["base"])
        if "second" in case:
            model = TwoFactor(base=base, second=PowerLaw(**case["second"]))
        else:
            model = Piecewise(base=base, breaks=case["breaks"], values=case["values"])
        assert np.abs(implied_vols(model, chain) - case["vols"]).max() < 2e-6 + case["own_error"]


def test_two_power_laws_halve_the_error_on_chain_a():
    fit = calibrate(TwoFactor(base=PowerLaw(), second=PowerLaw()), read_chain("chain_a"))
    assert fit.converged
    assert fit.rmse_iv < 0.0056


def test_parameters_have_the_prefix():
    model = LognormalJumps(base=TwoFactor(base=Garch(), second=Heston(kappa=1))).replace(second_xi=0.3, xi=2)
    assert (model.base.base.xi, model.base.second.xi, model.params["second_kappa"]) == (2, 0.3, 1)
    assert {"second_kappa", "second_xi", "xi"} == model.given() & model.params.keys()


def test_what_is_refused():
    with pytest.raises(InputError, match=r"engine=fd cannot take a second factor.*its grid has.*use engine=fourier"):
        price(TwoFactor(base=Garch(), second=Garch()), SMILES, engine="fd")
    with pytest.raises(InputError, match="both factors"):
        price(TwoFactor(base=LognormalJumps(base=Garch()), second=LognormalJumps(base=Garch())), SMILES)
    with pytest.raises(ValueError, match="put it inside"):
        TwoFactor(base=Garch(), second=Leveraged(base=Garch()))
