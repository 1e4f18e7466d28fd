"""Vols that are not those of the chain's prices."""

from dataclasses import replace

import numpy as np
import pytest
from stability import HESTON

from sv_models import Heston, Leveraged, ResultWarning, Terms, calibrate, implied_vols, price, read_chain
from sv_models.market.black import black_price

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.ResultWarning")


def said(model, chain, **options):
    fit = calibrate(model, chain, accuracy="fast", **options)
    return next((warning for warning in fit.warnings if warning.startswith("the vols contradict the prices")), None)


@pytest.fixture(scope="module")
def quoted(smile):
    """Vols, prices, bids and asks that agree, as the reader gives them."""
    chain = smile([0.1, 0.5, 1], (-2, -1, 0, 0.7, 1.4))
    vols = implied_vols(HESTON, chain)
    bid, mid, ask = (
        black_price(vols + gap, chain.forward, chain.strike, chain.time_to_expiry, chain.is_call)
        for gap in (-0.002, 0, 0.002)
    )
    return replace(chain, implied_vol=vols, price=mid, bid=bid, ask=ask)


@pytest.mark.parametrize("model", [Heston(), Leveraged(base=Heston())], ids=lambda model: model.label)
def test_vols_that_were_bumped_without_the_prices(model, quoted):
    with pytest.warns(ResultWarning, match=r"contradict the prices at 3 of 3 expiries.* 1\.00% above"):
        calibrate(model, replace(quoted, implied_vol=quoted.implied_vol + 0.01), accuracy="fast")


def test_a_small_shift_one_expiry_a_multiple_and_bids_with_no_price(quoted):
    vols = quoted.implied_vol
    assert "0.05% below" in said(Heston(), replace(quoted, implied_vol=vols - 5e-4))
    assert "at 1 of 3" in said(Heston(), replace(quoted, implied_vol=vols * np.where(quoted.expiries[1] == 1, 1.1, 1)))
    assert said(Heston(), replace(quoted, implied_vol=vols + 0.01, price=np.nan))


def test_either_cure_fits_what_it_says(quoted):
    bumped = replace(quoted, implied_vol=quoted.implied_vol + 0.01)
    for cure, gap in (({"implied_vol": np.nan}, 0), (dict.fromkeys(("price", "bid", "ask"), np.nan), 0.01)):
        fit = calibrate(Leveraged(base=Heston()), replace(bumped, **cure), accuracy="fast")
        assert fit.model_iv == pytest.approx(quoted.implied_vol + gap, abs=0.002)
        assert not any("contradict" in warning for warning in fit.warnings)


def test_a_vendors_own_vols_are_no_contradiction(quoted):
    """They are rounded, from another forward, and wild in one wing."""
    vendor = replace(quoted, forward=100.03, implied_vol=np.nan).implied_vol.round(3) + 0.03 * (quoted.strike < 70)
    assert not said(Heston(), quoted, holdout="strikes")
    assert not said(Heston(), replace(quoted, implied_vol=vendor))


def test_americans_may_have_either_vol_but_no_other(contracts):
    strikes, times = np.tile([92, 100, 104, 108], 2), np.repeat([0.5, 1], 4)
    chain = contracts(strikes, times, rate=0.06, is_call=False, terms=Terms(exercise="american"))
    chain = replace(chain, price=price(HESTON, chain, accuracy="fast", greeks=False).price)
    held = {"fixed": ["kappa", "xi", "rho"]}
    fit = calibrate(HESTON, chain, accuracy="fast", **held)
    assert np.median(chain.implied_vol - fit.chain.implied_vol) > 0.01
    assert not any("contradict" in warning for warning in fit.warnings)
    assert not said(HESTON, fit.chain, **held)
    assert "1.00% above" in said(HESTON, replace(chain, implied_vol=chain.implied_vol + 0.01), **held)


def test_real_files(shared):
    chain = read_chain(shared / "chains" / "cboe_old_spx_2011-01-24.csv")
    assert not said(Heston(), chain)
    assert "at 14 of 14" in said(Heston(), replace(chain, implied_vol=chain.implied_vol + 0.01))
    own_vols = {"implied_vol": "implied_volatility_1545"}
    assert not said(Heston(), read_chain(shared / "chains" / "datashop_calcs_vix_2016-06-01.csv", columns=own_vols))
