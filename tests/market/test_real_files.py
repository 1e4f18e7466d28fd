"""The vendors' own files, where they are available."""

import numpy as np
import pytest

from sv_models import InputError, read_chain
from sv_models.market.read import read_history
from sv_models.market.write import write_chain

FILES = {
    "bloomberg_spx_ivmatrix_2025-10-17.xlsx": {},
    "cboe_old_spx_2011-01-24.csv": {},
    "datashop_calcs_vix_2016-06-01.csv": {},
    "deribit_btc_eth_2026-01-05.csv": {"underlying": "ETH"},
    "gatheral_spx_iv_2023-02-15.csv": {"units": {"price": "vol"}},
    "hod_agilent_2016-01-05.csv": {},
    "hod_spxw_2018-01_02.csv": {"quote_date": "2018-02-05"},
    "nse_2024-05": {"quote_date": "2024-05-03"},
    "optionsdx_spy_2022-12-30.csv": {},
    "yfinance_spx_2026-03-13.csv": {"quote_date": "2026-03-13", "rate": 0.037, "dividend_yield": 0.012},
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_needs_only_what_its_message_asks_for(shared, tmp_path, name):
    path, options = shared / "chains" / name, FILES[name]
    if options:
        with pytest.raises(InputError, match="Add: " + " ".join(rf"read\.{key}\S+" for key in options) + "$"):
            read_chain(path)
    chain = read_chain(path, **options)
    assert len(chain) > 70 and 0.1 < np.median(chain.implied_vol) < 1
    assert (chain.terms[0].exercise == "american") == ("spy" in name or "agilent" in name)
    write_chain(chain, tmp_path / "clean.csv")
    assert read_chain(tmp_path / "clean.csv").fingerprint == chain.fingerprint


@pytest.mark.parametrize(
    ("name", "forwards"),
    [
        ("cboe_quotedata_spx_2020-03-22.dat", {"2020-06-19": 2288}),
        ("cboe_new_spx_2022-06-11.csv", {"2022-09-16": 3910, "2022-12-16": 3923}),
        ("optionmetrics_spx_2020-12-01.csv", {"2020-12-18": 3660.8, "2021-01-15": 3659.7, "2021-02-19": 3655.8}),
    ],
)
def test_forwards_match_a_parity_regression_and_the_sides_meet(shared, name, forwards):
    chain = read_chain(shared / "chains" / name, filters={"otm": False})
    for day, forward in forwards.items():
        own = chain.select(chain.expiry == np.datetime64(day))
        assert own.forward == pytest.approx(forward, rel=5e-4)
        sides = (own.select(own.is_call), own.select(~own.is_call))
        call, put = (np.interp(forward, side.strike, side.implied_vol) for side in sides)
        assert call == pytest.approx(put, abs=1e-3)


@pytest.mark.parametrize(("name", "count"), [("chain_a", 246), ("dax_2002", 104), ("spx_2023_surface", 6381)])
def test_clean_chains_are_read_whole(shared, name, count):
    chain = read_chain(shared / "data" / f"{name}.csv")
    assert (len(chain), chain.reading.warnings) == (count, ())


def test_optionmetrics_zero_curve(shared):
    rates = shared / "chains" / "optionmetrics_zero_rates_2020-12-01.csv"
    chain = read_chain(shared / "chains" / "optionmetrics_spx_2020-12-01.csv", rate=rates)
    assert -np.log(chain.discount.min()) / chain.time_to_expiry.max() == pytest.approx(0.0022, abs=1e-5)


def test_a_history_accounts_for_every_date(shared):
    """Each date has only its own month's last expiry, so the final week of each month is too close to it."""
    skipped = []
    chains = list(read_history(shared / "chains" / "hod_spxw_2018-01_02.csv", lambda day, _: skipped.append(day.day)))
    assert (len(chains), skipped) == (30, [25, 26, 29, 30, 31, 22, 23, 26, 27, 28])


@pytest.mark.parametrize(
    ("name", "answers", "day", "forward", "vol"),
    [
        ("cboe_spy_2024-02-08.dat", {}, "2024-03-08", 499.7, 0.110),
        ("yahoo_tsla_2022-10-21.csv", {"quote_date": "2022-10-21", "spot": 214.44}, "2022-11-18", 215.1, 0.608),
        ("yahoo_aapl.json", {}, "2016-09-09", 107.68, None),
        ("bloomberg_fx_and_spx_2023.xlsx", {"quote_date": "2023-08-15"}, "2023-12-15", 4502.4, None),
    ],
)
def test_following_the_messages_gives_the_known_forward(shared, follow, name, answers, day, forward, vol):
    chain = follow(shared / "chains" / name, **answers)[0]
    own = chain.select(chain.expiry == np.datetime64(day))
    assert own.forward == pytest.approx(forward, rel=4e-4)
    order = np.argsort(own.strike)
    assert vol is None or np.interp(forward, own.strike[order], own.implied_vol[order]) == pytest.approx(vol, abs=2e-3)


def test_strikes_from_before_a_split_leave_the_calls_alone(shared):
    chain = read_chain(shared / "chains" / "yahoo_tsla_2022-10-21.csv", quote_date="2022-10-21", spot=214.44)
    assert np.bincount(chain.expiries[1], chain.is_call).min() > 25 and chain.strike.max() == 825


def test_the_fx_sheet_of_a_mixed_workbook(shared, follow):
    path, typed = shared / "chains" / "bloomberg_fx_and_spx_2023.xlsx", "read.sheet=EURUSD vol surface"
    chain = follow(path, typed, spot=1.09, rate=0.053, dividend_yield=0.037)[0]
    month = chain.select(np.isclose(chain.time_to_expiry, 1 / 12))
    assert month.implied_vol[np.argsort(month.strike)][1:4] == pytest.approx([0.071225, 0.06895, 0.068275])


def test_one_series_is_kept_where_spx_and_spxw_share_no_strike(shared):
    name = "yfinance_spx_2026-03-13.csv"
    chain = read_chain(shared / "chains" / name, **FILES[name])
    assert np.unique(chain.expiry).size == chain.expiries[0].size
