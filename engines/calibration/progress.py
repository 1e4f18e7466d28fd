"""A progress bar for a long fit, where somebody is watching."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sv_models.engines.calibration.outcome import Iteration

_DELAY = 1.0


def is_watched() -> bool:
    """Whether this is a notebook, or errors go to a terminal."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar() -> Iterator[Callable[[Iteration], None]]:
    """An observer. The bar appears after a second and is cleared at the end, so a quick fit shows nothing."""
    started, steps = time.monotonic(), 0
    bar: Any = None
    with ExitStack() as stack:

        def observe(step: Iteration) -> None:
            nonlocal bar, steps
            steps += 1
            if (elapsed := time.monotonic() - started) > _DELAY:
                from tqdm import tqdm

                if bar is None:
                    bar = stack.enter_context(tqdm(leave=False, bar_format="{desc}"))
                bar.set_description_str(f"{elapsed:.0f} s  step {steps}  {describe(step)}", refresh=bar.n == 0)
                bar.update()

        yield observe


def describe(step: Iteration) -> str:
    return f"RMSE_IV {step.rmse_iv:.4%}  ({step.stage})"
