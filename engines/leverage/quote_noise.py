"""How far quoted vols scatter about a smooth smile."""

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.leverage.smiles import smiles
from sv_models.market.chain import Chain

_SHARPEST_SMILE = 3.0
"""The most fourth derivative of vol / at-the-money vol, in asinh of the standard deviations, that is not noise."""
_STRIDES = (1, 2, 4)
"""Rounding to a tick moves a run of close strikes together, which shows only between strikes that are further apart."""
_WINDOW = np.array([1.0, 2, 3, 4, 5, 4, 3, 2, 1])
"""Noise grows into the wings, so it is averaged over the nearest strikes alone."""


def quote_noise(chain: Chain) -> Floats:
    """The standard deviation of each vol, from fourth differences across the strikes.

    What a smooth smile could account for is taken off, so that a few strikes far apart show no noise.
    """
    noise = np.zeros(len(chain))
    for rows, places, at_the_money in smiles(chain):
        places, strike = np.unique(places.round(9), return_inverse=True)
        vols = np.bincount(strike, chain.implied_vol[rows]) / np.bincount(strike)
        # A call and a put of one strike should have one vol.
        variance = np.bincount(strike, (chain.implied_vol[rows] - vols[strike]) ** 2)
        for stride in (stride for stride in _STRIDES if places.size > 4 * stride):
            squares = _squared_differences(places, vols, stride, _SHARPEST_SMILE * at_the_money)
            variance = np.maximum(variance, _local_mean(np.pad(squares, 2 * stride, "edge")))
        noise[rows] = np.sqrt(variance)[strike]
    return noise


def _squared_differences(places: Floats, vols: Floats, stride: int, derivative: float) -> Floats:
    """For every five strikes, scaled to have the variance of one vol, and less what that `derivative` would give."""
    stencils = np.arange(places.size - 4 * stride)[:, None] + stride * np.arange(5)
    gaps = places[stencils][:, :, None] - places[stencils][:, None]
    weights = 1 / (gaps + np.eye(5)).prod(axis=2)
    divided = (weights * vols[stencils]).sum(axis=1)
    return np.maximum(np.abs(divided) - derivative / 24, 0) ** 2 / (weights**2).sum(axis=1)


def _local_mean(values: Floats) -> Floats:
    middle = slice(_WINDOW.size // 2, _WINDOW.size // 2 + values.size)
    return np.convolve(values, _WINDOW)[middle] / np.convolve(np.ones(values.size), _WINDOW)[middle]
