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


# Vols of power-law factors from an independent solver, each with that solver's own error. The source is
# reference/two_factor_and_piecewise.json of the shared material. A row is an expiry.
INDEPENDENT = [
    (
        TwoFactor(
            base=PowerLaw(v0=0.012, v_bar=0.015, kappa=20, xi=12, rho=-0.55, p=1),
            second=PowerLaw(v0=0.01, v_bar=0.04, kappa=1.5, xi=3, rho=-0.85, p=1),
        ),
        [
            [0.25866615, 0.21278221, 0.17410345, 0.15559429, 0.14513216, 0.13428573, 0.12583265],
            [0.27279449, 0.22725052, 0.18604655, 0.16424302, 0.15134906, 0.13768552, 0.12604625],
            [0.29000825, 0.24315430, 0.19880452, 0.17513593, 0.16130330, 0.14673438, 0.13283184],
            [0.30340206, 0.25425420, 0.20818644, 0.18418148, 0.17037583, 0.15587507, 0.14111939],
            [0.30815672, 0.25994434, 0.21620292, 0.19412789, 0.18155687, 0.16825249, 0.15385642],
        ],
        2e-08,
    ),
    (
        TwoFactor(
            base=PowerLaw(v0=0.011, v_bar=0.011, kappa=11, xi=8, rho=-0.56, p=0.9),
            second=PowerLaw(v0=0.008, v_bar=0.034, kappa=2.4, xi=0.8, rho=-0.9, p=0.55),
        ),
        [
            [0.25920889, 0.21523704, 0.17277523, 0.14705465, 0.12939303, 0.10941636, 0.10877540],
            [0.28116518, 0.23449668, 0.18597302, 0.15400874, 0.13155786, 0.10702642, 0.10714691],
            [0.29628377, 0.25071163, 0.20056464, 0.16718057, 0.14409927, 0.11816138, 0.10783013],
            [0.30661066, 0.26157726, 0.21177838, 0.17923027, 0.15708262, 0.13152871, 0.11268395],
            [0.30567198, 0.26450775, 0.22020943, 0.19219989, 0.17340769, 0.15104828, 0.12719152],
        ],
        6e-05,
    ),
    (
        Piecewise(
            base=PowerLaw(v0=0.02, v_bar=0.04, kappa=5, xi=5, rho=-0.7, p=1),
            breaks=[0.1, 0.75],
            values={"v_bar": [0.02, 0.06, 0.035], "xi": [9, 5, 2.5], "rho": [-0.5, -0.85, -0.3]},
        ),
        [
            [0.27067982, 0.22091754, 0.16881511, 0.13807043, 0.12078228, 0.10994565, 0.12145956],
            [0.28712183, 0.22838292, 0.17094034, 0.14044013, 0.12383695, 0.11039452, 0.11856781],
            [0.31475627, 0.26030054, 0.20641990, 0.17623695, 0.15810513, 0.13886527, 0.12262110],
            [0.31886081, 0.26638663, 0.21654329, 0.19026271, 0.17516087, 0.15955812, 0.14483233],
            [0.27594993, 0.23512388, 0.20327526, 0.18940062, 0.18215473, 0.17510377, 0.16873070],
        ],
        2e-08,
    ),
]


@pytest.mark.parametrize(("model", "vols", "own_error"), INDEPENDENT, ids=["two_garch", "two_power_laws", "piecewise"])
def test_independent_vols(model, vols, own_error):
    times = np.repeat([0.05, 0.2, 0.5, 1, 2.5], 7)
    strikes = np.exp(np.sqrt(times) * np.tile([-0.6, -0.4, -0.2, -0.08, 0.0, 0.1, 0.24], 5))
    found = implied_vols(model, Chain(time_to_expiry=times, strike=strikes, forward=1))
    assert np.abs(found - np.ravel(vols)).max() < 2e-6 + own_error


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
