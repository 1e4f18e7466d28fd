"""Chains and valuations as frames, as text and in a notebook."""

from dataclasses import replace

import numpy as np

from sv_models import Chain, Heston, Terms, price, read_chain

BOOK = Chain(
    time_to_expiry=0.5,
    strike=[90, 100],
    spot=100,
    forward=101,
    is_call=False,
    terms=[Terms(), Terms(barrier=80, barrier_type="down_out", monitor_times=np.arange(1, 7) / 12)],
)


def test_a_chains_frame_has_what_is_known():
    chain = read_chain("chain_a")
    frame = chain.to_frame()
    assert list(frame)[:4] == ["expiry", "time_to_expiry", "strike", "type"] and "bid" not in frame
    assert np.array_equal(frame.implied_vol, chain.implied_vol) and (frame.type == "call").sum() == chain.is_call.sum()
    frame.loc[0, "implied_vol"] = 9
    assert chain.implied_vol[0] < 1
    assert BOOK.to_frame().barrier_type.isna().tolist() == [True, False] and "payoff" not in BOOK.to_frame()


def test_a_valuations_frame_has_each_figure_with_its_error():
    found = price(Heston(xi=0.3), BOOK.select([0]), sensitivities=True)
    frame = found.to_frame()
    assert frame.strike[0] == 90 and frame.price[0] == found.price[0] and frame.price_error[0] == found.price_errors[0]
    assert frame.min_variance_delta_error[0] == found.min_variance_delta_error[0]
    assert frame.sensitivity_rho[0] == found.sensitivities["rho"][0] and "sensitivity_rho_error" in frame
    assert "delta" not in price(Heston(), BOOK.select([0]), greeks=False).to_frame()


def test_the_text_is_short_however_long_the_chain():
    chain = read_chain("chain_a")
    for shown, title in ((chain, "Chain chain_a of 2017-03-31: 246"), (price(Heston(), chain), "Valuation: 246")):
        lines = repr(shown).splitlines()
        assert lines[0].startswith(title) and len(lines) < 16 and "1800" in lines[2]
    assert max(map(len, repr(BOOK).splitlines())) < 120


def test_a_users_text_is_shown_and_not_obeyed():
    chain = replace(BOOK, name="R&D <b>\x1b[2J")
    assert "R&amp;D &lt;b&gt;" in chain._repr_html_() and "\x1b" not in repr(chain)
    found = replace(price(Heston(), BOOK.select([0])), warnings=("the column <i> is ignored",))
    assert "the column &lt;i&gt; is ignored" in found._repr_html_() and "Warning: the column <i>" in repr(found)
