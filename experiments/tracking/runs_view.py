"""The view of the runs table that `sv-models ui` links to. Left alone, MLflow shows no metric at all."""

import json
import time
import zlib
from contextlib import suppress

_KEY = "fits"
_WIDTHS = {
    "attributes.`Run Name`": 330,
    "metrics.`rmse_iv`": 100,
    "metrics.`holdout_rmse_iv`": 135,
    "metrics.`cpu_time_s`": 100,
    "metrics.`inside_spread`": 120,
    "metrics.`low_wing_rmse_iv`": 145,
    "metrics.`atm_rmse_iv`": 115,
    "metrics.`high_wing_rmse_iv`": 150,
    "metrics.`vol_error`": 130,
    "params.`engine`": 100,
    "params.`scheme`": 100,
    "tags.`sweep`": 220,
    "tags.`failure`": 400,
}
_STATE = {"selectedColumns": list(_WIDTHS), "columnOrder": list(_WIDTHS), "columnWidths": _WIDTHS}
_EARLIER_STATES = (0xE3C12034,)
"""The checksums of `_STATE` as earlier releases had it."""

VIEW_TAG = f"mlflow.sharedViewState.{_KEY}"
"""The experiment tag in which the UI keeps a saved view."""


def saved_view() -> str:
    """The value of `VIEW_TAG`."""
    return json.dumps({"name": "Fits", "createdAt": int(time.time() * 1000), "state": json.dumps(_STATE)})


def is_outdated(view: str | None) -> bool:
    """Whether a saved view is one that an earlier release wrote, and that nobody has edited since."""
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        return zlib.crc32(json.loads(view or "")["state"].encode()) in _EARLIER_STATES
    return False


def runs_link(address: str, experiment: str, with_view: bool) -> str:
    """The runs table of a server. Without `workflowType`, the UI opens on a page for language models."""
    view = f"&viewStateShareKey={_KEY}" if with_view else ""
    return f"{address.rstrip('/')}/#/experiments/{experiment}/runs?workflowType=machine_learning{view}"
