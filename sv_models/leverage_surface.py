"""A leverage function as a table."""

import base64
import zlib
from functools import lru_cache

import numpy as np

from sv_models.arrays import Floats
from sv_models.errors import InputError
from sv_models.settings import Settings

RESOLUTION = 2.0**-12
"""ln L is held as a whole multiple of this."""
LARGEST_LOG = 7.9
"""Of L, either way, that 16 bits then hold."""


class LeverageSurface(Settings):
    """L is constant from one of `times` to the next, and ln L is linear between `nodes`. Both are flat beyond."""

    times: tuple[float, ...]
    """The end of each period, in years."""
    nodes: tuple[float, ...]
    """ln(S/F), for the forward to that time."""
    packed: str
    """ln L as (period, node): 16-bit differences along each row, deflated, in base 64."""
    fitted_for: dict[str, float]
    """The model's parameters when it was fitted."""

    @classmethod
    def of(cls, times: Floats, nodes: Floats, leverage: Floats, fitted_for: dict[str, float]) -> "LeverageSurface":
        """From L as (period, node)."""
        steps = np.diff(np.rint(np.log(leverage) / RESOLUTION), prepend=0).astype(np.int64).astype("<i2")
        packed = base64.b64encode(zlib.compress(steps.tobytes(), 1)).decode()
        return cls(times=tuple(times.tolist()), nodes=tuple(nodes.tolist()), packed=packed, fitted_for=fitted_for)

    def model_post_init(self, context: object) -> None:
        if not (self.times and np.all(np.diff((0, *self.times)) > 0) and np.all(np.diff(self.nodes) > 0)):
            raise InputError("the times and nodes of a leverage surface must increase")
        _unpacked(self.packed, len(self.times), len(self.nodes))

    @property
    def values(self) -> Floats:
        """L as (period, node)."""
        return np.exp(_unpacked(self.packed, len(self.times), len(self.nodes)))

    def __hash__(self) -> int:
        return hash(self.packed)

    def __repr__(self) -> str:
        return f"LeverageSurface({len(self.times)} periods to {self.times[-1]:.3g} years, {len(self.nodes)} nodes)"


class Tabulated:
    """A surface as the `Leverage` that engines read."""

    def __init__(self, surface: LeverageSurface, params: dict[str, float]) -> None:
        self._changed = [name for name, value in params.items() if surface.fitted_for.get(name) != value]
        self.breaks, self._times, self.nodes = surface.times, np.array(surface.times), np.array(surface.nodes)
        self._logs = _unpacked(surface.packed, self._times.size, self.nodes.size)

    def __call__(self, time: float, moneyness: Floats) -> Floats:
        row = self._logs[min(int(self._times.searchsorted(time)), self._times.size - 1)]
        return np.exp(np.interp(np.log(np.maximum(moneyness, 1e-300)), self.nodes, row))

    def doubts(self, horizon: float) -> list[str]:
        found = []
        if self._changed:
            found.append(
                f"the leverage function was fitted at another {', '.join(self._changed)}, so the model no longer "
                "reprices the quotes; calibrate it again"
            )
        if horizon > 1.01 * self.breaks[-1]:
            found.append(
                f"the leverage function was fitted to {self.breaks[-1]:.3g} years, and is held at its last values "
                f"from then to {horizon:.3g}"
            )
        return found


@lru_cache(maxsize=8)
def _unpacked(packed: str, periods: int, nodes: int) -> Floats:
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(packed), 2 * periods * nodes + 2)
        return np.frombuffer(raw, "<i2").reshape(periods, nodes).cumsum(axis=1, dtype=np.int16) * RESOLUTION
    except (ValueError, zlib.error):
        raise InputError("the table of a leverage surface is damaged") from None
