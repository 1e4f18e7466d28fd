"""A saved model in which a wrapper and its base have a field of the same name."""

import pytest

from sv_models import Garch, LognormalJumps, Piecewise, Randomized
from sv_models.experiments.runs import saved_fit


class Clashing(Garch):
    beta: float = -1.0
    law: float = 2.0
    jump_vol: float = 3.0


@pytest.mark.parametrize(
    "model",
    [
        LognormalJumps(base=Randomized(base=Clashing(beta=-2), law="gamma", beta=0.03), jump_vol=0.2),
        Randomized(base=Piecewise(base=Clashing(), breaks=[1], values={"beta": [-3, -4]}), beta=0.03),
    ],
    ids=["renamed", "replaced"],
)
def test_each_layer_gets_its_own_value_back(model, monkeypatch):
    locate = saved_fit.locate_class
    monkeypatch.setattr(
        saved_fit, "locate_class", lambda name, kind: Clashing if "Clash" in name else locate(name, kind)
    )
    rebuilt = saved_fit._rebuild(saved_fit.model_spec(model), model.params)
    assert (rebuilt.params, rebuilt.label, rebuilt.core.beta) == (model.params, model.label, model.core.beta)
