"""The kinds of trial, and the verdict on each."""

import warnings
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from audit import collocation, draws, references, riccati
from audit.draws import Book
from audit.references import with_greeks
from sv_models import Garch, LognormalJumps, Piecewise, ResultWarning, SVModel, price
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


def burst(rng: np.random.Generator) -> Trial:
    """Heston, with a narrow bump in one or two of its variance, drift and diffusion. Some are inside a wrapper."""
    book = draws.european(rng, least_vol=0.08, most_strikes=6)
    base, names = draws.heston(rng, book), rng.choice(["variance", "variance", "level", "noise"], 2)
    bursts = {name: draws.burst(rng, book.expiry) for name in names[: rng.integers(1, 3)]}
    model, pick = draws.bursting(base, **bursts), rng.random()
    if pick < 0.15:
        model = Piecewise(base=model, breaks=[book.expiry / 2], vary=["rho"])
    elif pick < 0.25:
        model = LognormalJumps(base=model, jump_intensity=0)
    return model, book, riccati.solve(base, book, **bursts)


def dated_burst(rng: np.random.Generator) -> Trial:
    """A Bermudan or a monitored barrier, at a vol that is constant but for a narrow bump."""
    book = draws.european(rng, least_vol=0.08, most_strikes=4)
    book, dates = replace(book, burst=draws.burst(rng, book.expiry, may_be_today=False)), draws.dates(rng, book, 12)
    if rng.random() < 0.5:
        book = draws.with_terms(book, exercise="bermudan", exercise_times=dates)
    else:
        book = draws.with_barrier(rng, book, monitor_times=(*dates, book.expiry))
    model, book, right = _dated(rng, book)
    return draws.bursting(model, book.burst), book, right


def leveraged(rng: np.random.Generator) -> Trial:
    """Heston or GARCH under a lumpy L. Four or more Europeans take the forward march, and all else the backward."""
    book = draws.european(rng)
    book = replace(book, vol=draws.log_uniform(rng, 0.08, 0.5), expiry=draws.log_uniform(rng, 0.05, 2))
    base: SVModel = draws.heston(rng, book)
    if rng.random() < 0.4:
        base = Garch(**base.params | {"xi": draws.log_uniform(rng, 0.5, 3), "rho": -abs(base.rho)})
    model, pick = draws.with_leverage(rng, book, base), rng.random()
    book = replace(book, dividend_yield=book.rate) if pick < 0.2 else book  # a barrier then stays on its node
    levels = book.spot * np.exp(book.growth(0, book.expiry) + np.array(model.surface.nodes))
    near = levels[np.abs(np.arange(levels.size) - levels.size // 2) <= 9]
    book = replace(book, strikes=np.sort(rng.permutation(near)[: 1 if pick < 0.35 else rng.choice([2, 6])]))
    if pick < 0.2:
        barrier = rng.choice(np.append(near[:7], near[-7:]))
        book = draws.with_terms(book, barrier=barrier, barrier_type="up_out" if barrier > book.spot else "down_out")
    elif pick < 0.35:
        book = draws.maybe_digital(rng, book, 1)
    return model, book, collocation.solve(model, book)


KINDS: list[Callable[[np.random.Generator], Trial]] = [
    *(american, alone, barrier, bermudan, dividends, american, alone, double_barrier, heston, monitored),
    *(burst, leveraged, burst, dated_burst, leveraged),
]


@dataclass(frozen=True)
class Verdict:
    kind: str
    checked: int
    """How many numbers were compared."""
    warnings: tuple[str, ...]
    worst: Floats
    """For each quantity, the largest gap over three times the stated error plus the reference's own."""

    @property
    def silently_wrong(self) -> bool:
        return bool(self.worst.max() > 1 and not self.warnings)


def judge(seed: int, index: int, accuracy: str = "default") -> Verdict:
    """Draw one chain, price it as a user would, and compare."""
    kind, rng = KINDS[index % len(KINDS)], np.random.default_rng([seed, index])
    model, book, (right, own_errors) = kind(rng)
    engines = ["fd"] if model.dynamics().leverage else ["auto", "fourier", "fd"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        found = price(
            model,
            book.chain(),
            engine=rng.choice(engines) if book.chain().is_plain.all() else "auto",
            accuracy=accuracy,
        )
    values = np.array([getattr(found, name) for name in QUANTITIES])
    stated = np.array([found.price_errors, *(getattr(found, f"{name}_error") for name in QUANTITIES[1:])])
    known = np.isfinite(right)
    gaps = np.nan_to_num(np.abs(values - right) / (3 * stated + own_errors + 1e-300), nan=np.inf)
    return Verdict(kind.__name__, int(known.sum()), found.warnings, np.where(known, gaps, 0).max(axis=1))
