from dataclasses import replace

import numpy as np
import pytest

from sv_models import (
    Chain,
    Garch,
    Heston,
    InputError,
    InverseGammaVol,
    Leveraged,
    LognormalJumps,
    Piecewise,
    Randomized,
    ResultWarning,
    SVModel,
    Terms,
    VarianceCurve,
    calibrate,
    implied_vols,
    price,
    read_chain,
)

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")

FILES = {
    "cboe_old_spx_2011-01-24.csv": {},
    "cboe_quotedata_spx_2020-03-22.dat": {},
    "optionmetrics_spx_2020-12-01.csv": {},
    "cboe_new_spx_2022-06-11.csv": {},
    "gatheral_spx_iv_2023-02-15.csv": {"units": {"price": "vol"}},
}


class LogVariance(SVModel):
    v0: float = -3.0
    xi: float = 3.0
    rho: float = -0.7

    def drift(self, y):
        return 2 * (-3.5 - y)

    def diffusion(self, y):
        return self.xi

    def variance(self, y):
        return np.exp(y)


@pytest.mark.parametrize(("base", "least"), [(Garch(), 0.99), (Heston(), 0.98)], ids=["garch", "heston"])
@pytest.mark.parametrize("file", FILES)
def test_real_chains_are_repriced_inside_their_spreads(file, base, least, shared):
    fit = calibrate(Leveraged(base=base), read_chain(shared / "chains" / file, **FILES[file]))
    assert (fit.converged, fit.model.mixing) == (True, 1)
    assert fit.inside_spread >= least


@pytest.mark.parametrize("file", list(FILES)[2:])
def test_the_strikes_left_out_are_inside_too(file, shared):
    chain = read_chain(shared / "chains" / file, **FILES[file])
    order = np.lexsort((chain.strike, chain.time_to_expiry))
    fit, others = calibrate(Leveraged(base=Garch()), chain.select(order[::2])), chain.select(order[1::2])
    prices = price(fit.model, others, accuracy="fast", greeks=False).price
    assert np.mean((others.bid <= prices) & (prices <= others.ask)) >= 0.97


@pytest.mark.parametrize("base", [Garch(), Heston()], ids=lambda base: base.label)
@pytest.mark.parametrize(("rho", "eta"), [(-0.85, 1.08), (-0.95, 1.0), (-0.7, 1.5)])
def test_a_calm_market_with_a_steep_skew(base, rho, eta, market):
    fit = calibrate(Leveraged(base=base), market(rho=rho, eta=eta))
    assert fit.converged
    assert fit.inside_spread >= 0.98


@pytest.mark.parametrize(
    "base", [InverseGammaVol(), LogVariance(), Randomized(base=Garch())], ids=lambda base: base.label
)
@pytest.mark.parametrize("mixing", [0, 1])
def test_any_one_factor_model(base, mixing, market):
    fit = calibrate(Leveraged(base=base, mixing=mixing), market(vol=0.2, rho=-0.6, times=np.array([0.1, 0.5, 1])))
    assert (fit.inside_spread, fit.model.mixing) == (1, mixing)


@pytest.mark.parametrize(
    "truth", [Heston(v0=0.04, v_bar=0.06, kappa=2, xi=0.7), Garch(v0=0.03, xi=3)], ids=lambda base: base.label
)
def test_quotes_made_by_the_base_need_no_leverage(truth, smile):
    places = smile(np.array([0.1, 0.3, 1, 2]), np.linspace(-3, 2, 11))
    fit = calibrate(Leveraged(base=type(truth)()), replace(places, implied_vol=implied_vols(truth, places)))
    surface = fit.model.surface
    deviations = np.array(surface.nodes) / (0.2 * np.sqrt(surface.times)[:, None])
    assert np.abs(surface.values[(deviations > -3) & (deviations < 2)] - 1).max() < 0.02
    assert fit.rmse_iv < 1e-4


def test_an_unreachable_quote_is_named_and_bends_nothing(market):
    clean = market(vol=0.2, rho=-0.6, times=np.array([0.1, 0.25, 0.26, 1]))
    low, high = (np.flatnonzero(clean.time_to_expiry == time)[25] for time in (0.26, 1))
    scale = np.ones(len(clean))
    scale[[low, high]] = 0.8, 1.25
    quotes = {name: getattr(clean, name) * scale for name in ("price", "bid", "ask")}
    stale = Chain(time_to_expiry=clean.time_to_expiry, strike=clean.strike, forward=100, **quotes)
    fit, expected = (calibrate(Leveraged(base=Garch()), chain) for chain in (stale, clean))
    assert fit.unreachable == (low, high)
    assert any(
        f"2 quote(s) together with the others, so they were left out: 0.26y {clean.strike[low]:g}" in w
        for w in fit.warnings
    )
    assert np.abs(fit.model_iv - expected.model_iv).max() < 3e-4
    assert fit.inside_spread == pytest.approx(1 - 2 / len(clean))


def test_a_tolerance_stands_in_for_spreads(market):
    clean = market(vol=0.2, rho=-0.6, times=np.array([0.25, 1]), strikes=15)
    vols = clean.implied_vol + np.random.default_rng(0).uniform(-0.002, 0.002, len(clean))
    noisy = Chain(time_to_expiry=clean.time_to_expiry, strike=clean.strike, forward=100, implied_vol=vols)
    tight, loose = (calibrate(Leveraged(base=Garch(), mixing=0, tolerance=t), noisy) for t in (0.001, 0.005))
    assert np.abs(tight.model_iv - vols).max() < 0.001 < np.abs(loose.model_iv - vols).max() < 0.005
    roughness = [np.abs(np.diff(fit.model_iv[:15], 3)).sum() for fit in (tight, loose)]
    assert roughness[1] < roughness[0] / 1.5


def test_too_much_vol_of_vol_gets_the_highest_mixing_that_works(market):
    base, chain = Heston(v0=0.01, v_bar=0.01, kappa=1, xi=8, rho=-0.95), market(times=np.array([0.25, 1]), rho=-0.3)
    with pytest.warns(ResultWarning, match="no leverage function was found at mixing=1"):
        fit = calibrate(Leveraged(base=base), chain, fixed=list(base.params))
    assert 0 < fit.params["mixing"] < 1
    assert fit.converged and fit.inside_spread > 0.95


def test_american_quotes_go_through_their_european_equivalents(contracts):
    truth, times = Garch(v0=0.05, xi=2.5), np.repeat([0.25, 1], 9)
    strikes = 100 * np.exp(0.22 * np.sqrt(times) * np.tile(np.linspace(-2, 1.5, 9), 2))
    book = contracts(strikes, times, rate=0.05, dividend_yield=0.01, terms=Terms(exercise="american"))
    quoted = price(truth, book, greeks=False).price
    fit = calibrate(Leveraged(base=Heston()), replace(book, price=quoted, bid=quoted - 0.02, ask=quoted + 0.02))
    assert fit.inside_spread == 1 and fit.premium.max() > 0.2
    assert price(fit.model, book.select([12]), accuracy="fast").price[0] == pytest.approx(quoted[12], abs=0.03)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda chain: Leveraged(base=LognormalJumps(base=Garch())), "has jumps, which cannot be leveraged"),
        (lambda chain: LognormalJumps(base=Leveraged(base=Garch())), "put it inside instead"),
        (lambda chain: Leveraged(base=Garch(), mixing=1.2), r"mixing must be a number in \[0, 1\]"),
        (lambda chain: price(Leveraged(base=Garch()), chain), "no leverage function yet"),
        (lambda chain: calibrate(Leveraged(base=Garch()), chain, bounds={"mixing": (0, 1)}), "takes no bounds"),
    ],
)
def test_what_is_refused(act, message, market):
    with pytest.raises(ValueError, match=message):
        act(market())


def test_a_surface_that_does_not_belong_is_flagged(leveraged, contracts):
    model = leveraged["garch"].model
    with pytest.warns(ResultWarning, match="fitted at another mixing"):
        price(model.replace(mixing=0.5), contracts(100, 0.5), accuracy="fast", greeks=False)
    with pytest.warns(ResultWarning, match="fitted to 1 years"):
        price(model, contracts(100, 2), accuracy="fast", greeks=False)
    with pytest.raises(InputError, match="engine=fourier cannot take a leverage function"):
        price(model, contracts(100, 0.5), engine="fourier")


@pytest.mark.parametrize(
    "base",
    [Piecewise(base=Garch(), breaks=[0.3], vary=["xi"]), VarianceCurve(base=Heston())],
    ids=lambda base: base.label,
)
def test_a_base_that_changes_with_time(base, market):
    fit = calibrate(Leveraged(base=base), market(vol=0.2, rho=-0.6, times=np.array([0.1, 0.5, 1]), strikes=15))
    assert fit.inside_spread == 1
    backward = price(fit.model, fit.chain.select([20]), greeks=False)
    assert abs(backward.implied_vol[0] - fit.model_iv[20]) < backward.vol_error + fit.vol_error < 2e-4
