"""The kinds of trial, and the verdict on each."""

import warnings
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from audit import draws, references
from audit.draws import Book
from audit.references import with_greeks
from sv_models import ResultWarning, SVModel, price
from sv_models.arrays import Floats
from sv_models.engines import FiniteDifference

QUANTITIES = ("price", "delta", "gamma", "vega", "theta")

Trial = tuple[SVModel, Book, tuple[Floats, Floats]]
"""A model, a book, and the right (quantity, strike) with its own errors. NaN is not checked."""


def american(rng: np.random.Generator) -> Trial:
    """Half have their strikes crowded around the exercise boundary."""
    book = draws.with_terms(draws.european(rng, least_vol=0.01), exercise="american")
    if rng.random() < 0.5:
        sign, deviation = 1 if book.is_call else -1, book.vol * book.expiry**0.5
        strikes = book.spot * np.exp(-sign * np.minimum(deviation, 0.7) * np.linspace(0, 2, 41) ** 2)
        spent = (
            references.american(replace(book, strikes=strikes), False) < sign * (book.spot - strikes) + 1e-9 * strikes
        )
        edge = np.log(strikes[spent.argmax() if spent.any() else 20] / book.spot)
        book = replace(
            book, strikes=book.spot * np.exp(edge * np.sort(rng.uniform(0.75, 1.1, min(book.strikes.size, 3))))
        )
    # A wide bump would straddle the boundary, and average the gammas of its two sides.
    return draws.constant_vol(book), book, with_greeks(references.american, book, 1e-10 * book.spot, bump=0.002)


def barrier(rng: np.random.Generator) -> Trial:
    book = draws.european(rng, least_vol=0.05)
    book = draws.with_barrier(rng, book, "up down", rebate=0.02 * book.spot * (rng.random() < 0.4))
    return draws.constant_vol(book), book, with_greeks(references.single_barrier, book, 1e-12 * book.spot)


def double_barrier(rng: np.random.Generator) -> Trial:
    book = draws.maybe_digital(rng, draws.with_barrier(rng, draws.european(rng, least_vol=0.05), "double"), 0.3)
    book, model = draws.with_terms(book, barrier_type="double_out"), draws.constant_vol(book)
    if rng.random() < 0.6:
        book, model = replace(book, dividend_yield=book.rate), draws.heston(rng, book).replace(rho=0)
    return model, book, with_greeks(partial(references.corridor, model), book, 1e-11 * book.spot)


def heston(rng: np.random.Generator) -> Trial:
    book = draws.maybe_digital(rng, draws.european(rng, least_vol=0.05), 0.5)
    model, noise = draws.heston(rng, book), 1e-12 * (book.spot if book.terms.has_vol else 1e3 * book.terms.payout)
    return model, book, with_greeks(partial(references.heston_european, model), book, noise)


def _dated(rng: np.random.Generator, book: Book) -> Trial:
    if rng.random() < 0.4 and book.terms.exercise != "american":
        book = draws.with_curves(rng, book)
    rows = np.sort(rng.permutation(book.strikes.size)[:3])
    few, found = replace(book, strikes=book.strikes[rows]), np.full((2, 5, book.strikes.size), np.nan)
    found[:, :, rows] = with_greeks(references.convolution, few, 0)
    # The grid's error is smooth in the bumps, so it is measured on each quantity and not magnified.
    found[1][:, rows] += np.abs(
        found[0][:, rows] - with_greeks(partial(references.convolution, cells=2**13), few, 0)[0]
    )
    return draws.constant_vol(book), book, (found[0], found[1])


def bermudan(rng: np.random.Generator) -> Trial:
    book = draws.european(rng)
    book = draws.with_terms(book, exercise="bermudan", exercise_times=draws.dates(rng, book, 24))
    return _dated(rng, draws.with_dividends(rng, book) if rng.random() < 0.3 else book)


def monitored(rng: np.random.Generator) -> Trial:
    book = draws.maybe_digital(rng, draws.european(rng), 0.25)
    more = {
        "monitor_times": (*draws.dates(rng, book, 24), book.expiry),
        "rebate": 0.01 * book.spot * (rng.random() < 0.3),
    }
    book = draws.with_barrier(rng, book, **more)
    return _dated(rng, draws.with_dividends(rng, book) if rng.random() < 0.3 else book)


def dividends(rng: np.random.Generator) -> Trial:
    book = draws.with_dividends(rng, draws.european(rng, most_strikes=40))
    if book.is_call and book.dividends and rng.random() < 0.7:
        return _dated(rng, draws.with_terms(book, exercise="american"))
    return _dated(rng, draws.maybe_digital(rng, replace(book, strikes=book.strikes[::2]), 0.15))


def alone(rng: np.random.Generator) -> Trial:
    """Any model and terms. The contract nearest the money is priced alone, on grids two levels finer than the usual."""
    book = draws.european(rng, least_vol=0.06, most_strikes=20)
    model, pick = draws.any_model(rng, book), rng.random()
    if pick < 0.6:
        book = draws.with_terms(book, exercise="american")
    elif pick < 0.7:
        book = draws.with_terms(book, exercise="bermudan", exercise_times=draws.dates(rng, book, 12))
    else:
        watched = draws.dates(rng, book, 12) if pick < 0.8 else ()
        book = draws.with_barrier(rng, draws.maybe_digital(rng, book, 0.2), monitor_times=watched)
    book = draws.with_dividends(rng, book) if rng.random() < 0.3 else book
    book = draws.with_curves(rng, book) if rng.random() < 0.3 else book
    depth = (1 if book.is_call else -1) * np.log(book.spot / book.strikes) / (book.vol * book.expiry**0.5)
    row, found = int(np.abs(depth - rng.uniform(0, 1.5)).argmin()), np.full((2, 5, book.strikes.size), np.nan)
    pricers = [FiniteDifference().pricer(model, book.chain().select([row]), level) for level in (5, 4)]
    fine, coarse = (np.concatenate([p.prices(model), *astuple(p.greeks(model))[:4]]) for p in pricers)
    found[:, :, row] = fine, np.abs(fine - coarse)
    return model, book, (found[0], found[1])


KINDS: list[Callable[[np.random.Generator], Trial]] = [
    *(american, alone, barrier, bermudan, dividends, american, alone, double_barrier, heston, monitored)
]


@dataclass(frozen=True)
class Verdict:
    kind: str
    checked: int
    """How many numbers were compared."""
    warnings: tuple[str, ...]
    worst: Floats
    """For each quantity, the largest gap over three times the stated error plus the reference's own."""
    wrong_sign: bool
    """Whether an American put with flat rates and no dividends has a positive theta or a negative vega."""

    @property
    def silently_wrong(self) -> bool:
        return bool(self.worst.max() > 1 and not self.warnings)


def judge(seed: int, index: int) -> Verdict:
    """Draw one chain, price it as a user would, and compare."""
    kind, rng = KINDS[index % len(KINDS)], np.random.default_rng([seed, index])
    model, book, (right, own_errors) = kind(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        found = price(
            model, book.chain(), engine=rng.choice(["auto", "fourier", "fd"]) if book.chain().is_plain.all() else "auto"
        )
    values = np.array([getattr(found, name) for name in QUANTITIES])
    stated = np.array([found.price_errors, *(getattr(found, f"{name}_error") for name in QUANTITIES[1:])])
    known = np.isfinite(right)
    gaps = np.nan_to_num(np.abs(values - right) / (3 * stated + own_errors + 1e-300), nan=np.inf)
    flat_put = book.terms.exercise == "american" and not (book.is_call or book.dividends or len(book.rate.times) > 1)
    wrong_sign = flat_put and bool(found.theta.max() > 0 or found.vega.min() < 0)
    return Verdict(kind.__name__, int(known.sum()), found.warnings, np.where(known, gaps, 0).max(axis=1), wrong_sign)
