"""The view of the runs table that `sv-models ui` links to. Left alone, MLflow shows no metric at all."""

import json
import time

_KEY = "fits"
_WIDTHS = {
    "attributes.`Run Name`": 330,
    "metrics.`rmse_iv`": 100,
    "metrics.`cpu_time_s`": 100,
    "metrics.`vol_error`": 130,
    "params.`engine`": 100,
    "params.`scheme`": 100,
    "tags.`sweep`": 220,
    "tags.`failure`": 400,
}
_STATE = {"selectedColumns": list(_WIDTHS), "columnOrder": list(_WIDTHS), "columnWidths": _WIDTHS}

VIEW_TAG = f"mlflow.sharedViewState.{_KEY}"
"""The experiment tag in which the UI keeps a saved view."""


def saved_view() -> str:
    """The value of `VIEW_TAG`."""
    return json.dumps({"name": "Fits", "createdAt": int(time.time() * 1000), "state": json.dumps(_STATE)})


def runs_link(address: str, experiment: str, with_view: bool) -> str:
    """The runs table of a server. Without `workflowType`, the UI opens on a page for language models."""
    view = f"&viewStateShareKey={_KEY}" if with_view else ""
    return f"{address.rstrip('/')}/#/experiments/{experiment}/runs?workflowType=machine_learning{view}"
