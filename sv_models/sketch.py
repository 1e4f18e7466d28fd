"""What a model is told of the quotes, so that it can say where a fit should start."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Sketch:
    """The argument of `guesses`, a method that any model or wrapper with several optima may define.

    It returns a list of starts, each with values for some of the parameters. The first fills in what the user left out.
    """

    short_vol: float
    long_vol: float
    """The at-the-money vols of the first and last expiries."""
    short_time: float
    long_time: float
    """Those expiries, in years."""
    skew: float
    """By what share of itself the vol rises per standard deviation of the strike: about −0.2 for an equity index."""
    times: tuple[float, ...] = ()
    vols: tuple[float, ...] = ()
    """Every expiry, and its at-the-money vol."""
