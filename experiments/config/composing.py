"""Setting Hydra up, and putting its errors in the user's terms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import hydra.version
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.hydra import Hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

import sv_models.conf
from sv_models.errors import InputError, unknown
from sv_models.experiments.config.loader import Loader


@contextmanager
def hydra_app(command: str, config_dir: Path | None = None, own_folder: Path | None = Path("conf")) -> Iterator[Hydra]:
    """Hydra, looking in the user's folders first, then in ours, then in its own.

    `hydra.main` has the opposite order, and silently ignores a user's file that is named like a shipped one.
    """
    if config_dir is not None and not config_dir.is_dir():
        raise InputError(f"the config folder {config_dir} does not exist")
    hydra.version.setbase("1.3")
    search_path = ConfigSearchPathImpl()
    for folder in (config_dir, own_folder):
        if folder is not None and folder.is_dir():
            search_path.append("user", f"file://{folder.resolve()}")
    search_path.append("main", f"file://{Path(sv_models.conf.__file__).parent}")
    search_path.append("hydra", "pkg://hydra.conf")
    for plugin in Plugins.instance().discover(SearchPathPlugin):
        plugin().manipulate_search_path(search_path)  # type: ignore[attr-defined]
    search_path.append("schema", "structured://")

    app = Hydra(command, Loader(search_path))
    GlobalHydra.instance().initialize(app)
    try:
        yield app
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _in_users_terms(error, app, command) from error
    finally:
        GlobalHydra.instance().clear()


def compose(app: Hydra, name: str, overrides: list[str]) -> DictConfig:
    """The config that a sweep starts from, in which the keys that take several values keep their defaults."""
    return app.compose_config(name, overrides, RunMode.MULTIRUN)


def _in_users_terms(error: Exception, app: Hydra, command: str) -> InputError:
    text = str(error)
    if isinstance(error, MissingConfigException):
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        options = app.config_loader.get_group_options(group)
        return unknown(group, name, options) if group and options else InputError(text.partition("\n\n")[0])
    if match := re.search(r"Could not override '(.*?)'", text):
        defaults = compose(app, command, [])
        parent = match[1].rpartition(".")[0]
        node = OmegaConf.select(defaults, parent, default=None) if parent else None
        if isinstance(node, DictConfig):
            return unknown("key", match[1], sorted(f"{parent}.{key!s}" for key in node))
        groups = {group for group in defaults.hydra.runtime.choices if not group.startswith("hydra/")}
        return unknown("key", match[1], sorted({*map(str, defaults), *groups}))
    return InputError("\n".join(str(part).strip() for part in (error, error.__cause__) if part and str(part)))
