"""A scheme of your own: Douglas's. From this folder, `sv-models calibrate scheme=douglas accuracy=fast`."""

from sv_models.engines.schemes import Scheme
from sv_models.engines.testing import check_scheme


class Douglas(Scheme):
    """An explicit step, then an implicit correction in each direction. The mixed term keeps it at first order."""

    order = 1
    theta: float = 0.55

    def step(self, operator, values, dt, past):
        change = dt * operator.apply(values)
        for part in (1, 2):
            change = operator.solve_part(part, self.theta * dt, change)
        return values + change


if __name__ == "__main__":
    check_scheme(Douglas())
    print("Douglas keeps the contract of a scheme.")
