import pytest
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from omegaconf import OmegaConf

from sv_models.experiments.config.composing import compose, hydra_app
from sv_models.experiments.config.loader import postpone_files

JOBS = [
    ["model=heston", "++model.kappa=2", "fixed=[rho]"],
    ["model=heston", "++model.kappa=3", "++model.xi=${model.kappa}"],
    ["++model.kappa=3", "model=heston", "~accuracy"],
    ["model=quintic", "+mine.deep={a:1}", "tracking=off"],
    ["experiment=zoo", "+read={spot:1}", "~engine", "hydra.sweep.subdir=x"],
    [],
]


@pytest.mark.parametrize("hydra", [[], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=3"]])
def test_a_job_gets_the_config_that_hydra_would_compose(user, hydra):
    with hydra_app("calibrate") as app:
        master = compose(app, "calibrate", hydra)
        stock = ConfigLoaderImpl(app.config_loader.config_search_path)
        for job in JOBS:
            ours, theirs = (loader.load_sweep_config(master, job) for loader in (app.config_loader, stock))
            postpone_files(theirs)
            assert OmegaConf.to_yaml(ours) == OmegaConf.to_yaml(theirs)
            assert OmegaConf.is_struct(ours) and OmegaConf.get_type(ours.hydra) is OmegaConf.get_type(theirs.hydra)


def test_a_sweep_composes_once_for_each_choice_of_options(user, monkeypatch):
    composed, load = [], ConfigLoaderImpl.load_configuration

    def counting(self, *arguments, **options):
        composed.append(arguments)
        return load(self, *arguments, **options)

    monkeypatch.setattr(ConfigLoaderImpl, "load_configuration", counting)
    user.fit("-m", "model=garch,heston", "model.kappa=1,2,3", "chain=absent.csv", code=1)
    assert len(composed) == 2 + 2  # and twice for the sweep itself
