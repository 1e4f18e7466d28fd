"""Drawing a run's pictures, the smiles in a second process if one was started in time.

Importing matplotlib takes longer than a fit. The second process does it while the first imports the engines.
"""

import atexit
import contextlib
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from sv_models.experiments.console import complain, explain

_waiting: list["subprocess.Popen[bytes]"] = []


def start() -> None:
    """Start a process for the next `paint`. It ends when its input closes, so it cannot outlive this one for long."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of the reach of Ctrl-C, after which the best fit is still drawn
    )
    atexit.register(_dismiss, process)
    _waiting.append(process)


def _dismiss(process: "subprocess.Popen[bytes]") -> None:
    with process:
        process.kill()


def paint(picture: Path) -> None:
    """Draw a picture of the fit in its folder, with the module of the same name, or warn."""
    if _waiting and picture.stem == "smiles":
        with contextlib.suppress(OSError):
            _waiting.pop().communicate(json.dumps(str(picture)).encode())
    try:
        if not picture.exists():
            import_module(f"{__package__}.{picture.stem.replace('smiles', 'run_smiles')}").draw_run(picture)
    except Exception as error:
        complain(f"Warning: could not draw {picture}: {explain(error)}")


if __name__ == "__main__":
    import gc
    import os

    gc.disable()
    from sv_models.experiments.reports.plots import run_smiles

    run_smiles.warm_up()
    run_smiles.draw_run(Path(json.loads(sys.stdin.read())))
    os._exit(0)  # the caller is waiting, and there is nothing to tidy
