"""`sv-models ui`: the MLflow UI on loopback, on the store that the runs went to."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from sv_models.errors import InputError
from sv_models.experiments.config.credentials import scrubbed
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.console import say
from sv_models.experiments.jobs import lifeline
from sv_models.experiments.tracking.connecting import ENVIRONMENT
from sv_models.experiments.tracking.runs_view import VIEW_TAG, runs_link
from sv_models.experiments.tracking.store import Store

_HOST = "127.0.0.1"
_START_SECONDS = 120


def main(arguments: Namespace) -> int:
    """Serve until Ctrl-C. If the store is a server already, just print its link."""
    store = Store.of(Tracking(uri=arguments.uri, experiment=arguments.experiment))
    served = store.uri.startswith(("http://", "https://"))
    port = 0 if served else _free_port(arguments.port)
    with store.open(create=False) as (client, experiment):
        link = partial(runs_link, experiment=experiment, with_view=VIEW_TAG in client.get_experiment(experiment).tags)
    if served:
        say(f"The runs are on a server: {link(str(store))}")
        return 0

    say(f"Starting the MLflow UI on {store} ...")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with serving(store.uri, port) as server, contextlib.suppress(KeyboardInterrupt):
        say(f"Open {link(f'http://{_HOST}:{port}')}\nCtrl-C stops it.")
        raise InputError(f"the MLflow UI stopped with exit code {server.wait()}")
    return 0


def _free_port(wanted: int | None) -> int:
    if wanted is not None and not 0 < wanted < 65536:
        raise InputError(f"--port must be from 1 to 65535, not {wanted}")
    for port in [wanted] if wanted else range(5000, 5100):
        with contextlib.suppress(OSError), socket.create_server((_HOST, port)):
            return port
    raise InputError(f"port {wanted or '5000, like the 99 after it,'} is not free; choose another with --port")


@contextlib.contextmanager
def serving(uri: str, port: int) -> Iterator["subprocess.Popen[bytes]"]:
    """An MLflow server on loopback that is ready to answer, and is stopped on leaving."""
    command = [sys.executable, "-P", "-m", lifeline.__name__, str(os.getpid())]
    command += ["mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    # With only our own folder on the PATH it finds no Docker to contact, and it needs no job runners to show runs.
    quiet = {"PATH": str(Path(sys.executable).parent), "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    environment = ENVIRONMENT | dict(os.environ) | quiet | {"MLFLOW_BACKEND_STORE_URI": uri}
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, env=environment, stdout=log, stderr=log) as server:
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    last_words = scrubbed(log.read().decode(errors="replace"), uri)[-1000:]
                    raise InputError(f"the MLflow UI did not start:\n{last_words}")
                time.sleep(0.2)
            yield server
        finally:
            server.terminate()


def _answers(port: int) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with contextlib.suppress(OSError), direct.open(f"http://{_HOST}:{port}/health", timeout=2):
        return True
    return False
