"""`sv-models -sc`: Hydra's completion in bash, zsh and fish, taught that a command's name comes first."""

import contextlib
import os
from collections.abc import Sequence

from hydra.plugins.completion_plugin import CompletionPlugin, DefaultCompletionPlugin

from sv_models.errors import InputError
from sv_models.experiments import usage
from sv_models.experiments.config.composing import hydra_app
from sv_models.experiments.config.overrides import prepare


def main(words: Sequence[str]) -> int:
    """Print the script that installs or removes completion, or answer that script's query."""
    action, _, shell = next((word for word in words if "=" in word), "").partition("=")
    if action not in ("install", "uninstall", "query") or shell not in ("bash", "zsh", "fish"):
        raise InputError('write eval "$(sv-models -sc install=bash)"; uninstall, zsh and fish go likewise')
    if action == "query":
        line = CompletionPlugin.strip_python_or_app_name(os.environ.get("COMP_LINE") or "sv-models")
        print("\n".join(_candidates(line)))
    else:
        with hydra_app(usage.HYDRA_COMMANDS[0]) as app:
            app.shell_completion(None, [f"{action}={shell}"])
    return 0


def _candidates(line: str) -> list[str]:
    """What the last word may become. With none, the shell offers files."""
    *before, last = [*line.split(), ""] if not line or line[-1].isspace() else line.split()
    if not before:
        return [name for name in usage.COMMANDS if name.startswith(last)]
    if before[0] not in usage.HYDRA_COMMANDS or last.startswith("-"):
        return []
    with contextlib.suppress(InputError), hydra_app(before[0]) as app:
        earlier = [word for word in prepare((word for word in before if "=" in word), sweep=True) if " " not in word]
        # After a comma, a sweep's next value is completed as if it were the first.
        key, _, values = last.partition("=")
        chosen, comma, typed = values.rpartition(",")
        asked = " ".join(["-m", *earlier, f"{key}={typed}" if comma else last])
        found = DefaultCompletionPlugin(app.config_loader)._query(before[0], asked)
        return [each.replace("=", f"={chosen},", 1) if comma else each for each in found]
    return []
