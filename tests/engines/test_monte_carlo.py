import numpy as np
import pytest

from sv_models import Heston, price
from sv_models.engines import MonteCarlo

pytestmark = pytest.mark.filterwarnings("ignore::sv_models.errors.ResultWarning")


def test_the_standard_error_is_the_spread_over_seeds(smile, fitted):
    model, chain = fitted["heston"], smile([0.25], (-1, 0, 0.5))
    runs = [price(model, chain, engine=MonteCarlo(paths=4000, seed=seed)) for seed in range(40)]
    scores = np.array([(run.price - price(model, chain, engine="analytic").price) / run.std_error for run in runs])
    assert np.abs(scores.mean(axis=0)).max() < 0.5
    assert scores.std(axis=0) == pytest.approx(1, abs=0.3)


def test_a_seed_fixes_the_result_on_any_number_of_threads(smile, monkeypatch):
    prices = []
    for threads, seed in (("1", 1), ("2", 1), ("2", 2)):
        monkeypatch.setenv("SV_MODELS_THREADS", threads)
        prices.append(price(Heston(), smile([0.1], (0,)), engine=MonteCarlo(paths=20_000, seed=seed)).price[0])
    assert prices[0] == prices[1] != prices[2]
