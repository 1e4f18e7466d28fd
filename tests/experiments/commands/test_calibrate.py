import pytest


def test_a_saved_fit_is_a_prior_and_the_figures_of_quality_are_tracked(user, store):
    user.fit("fixed=[kappa]", "model.kappa=1", folder="old fit [1]")
    user.fit(folder="free")
    user.fit("prior=old fit [1]", "holdout=strikes", "tracking=mlflow")
    free, held = user.read("free"), user.read("fit")
    assert 1 < held["params"]["kappa"] < 0.9 * free["params"]["kappa"]
    assert held["rmse_iv_without_prior"] == pytest.approx(free["rmse_iv"], rel=1e-3)
    (run,) = user.runs()
    for name in ("atm_rmse_iv", "low_wing_rmse_iv", "high_wing_rmse_iv", "holdout_rmse_iv"):
        assert run.data.metrics[name] == held[name] > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("prior=previous", "is for history"),
        ("prior=absent", "absent"),
        ("prior= prior_strength=0.1", "prior: "),
        ("prior_strength=0.1", "no prior= is given"),
        ("feller=true", "garch has no Feller condition"),
        ("holdout=days", "strikes"),
        ("engine.nt=40 extrapolate_from_nt=30 holdout=strikes", "takes no prior, feller or holdout"),
    ],
)
def test_what_cannot_serve_is_refused(user, words, message):
    error = user.fit(*words.split(), code=1).err
    assert message in error and "raceback" not in error
