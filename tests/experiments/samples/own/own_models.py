"""A user's models: one that works, and some that misbehave on purpose."""

import os
import sys
import time
from pathlib import Path

import numpy as np

from sv_models import SVModel


class Own(SVModel):
    v0: float = 0.02
    level: float = 0.04
    speed: float = 3.0
    xi: float = 3.0
    rho: float = -0.7

    def drift(self, y):
        return self.speed * (self.level - y)

    def diffusion(self, y):
        return self.xi * y**0.8


class Misspelt(Own):
    def drift(self, y):
        return self.sped * (self.level - y)


class Quitting(Own):
    def drift(self, y):
        sys.exit("gave up")


class Crashing(Own):
    def drift(self, y):
        os._exit(3)


class Unfinished(SVModel):
    v0: float = 0.04
    rho: float = 0.0


class Waiting(Own):
    """Once the fit has left its start, says so in a file and waits for the file `go`."""

    def drift(self, y):
        is_pricing = np.size(y) > 10  # before that, a few points are tried to see what each parameter does
        if is_pricing and abs(self.xi - 3) > 0.01:
            Path(f"waiting-{os.getpid()}").touch()
            while not Path("go").exists():
                time.sleep(0.02)
        return super().drift(y)
