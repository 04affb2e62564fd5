"""The same polygon fit with analytic derivatives and with finite differences."""

from harness import best_time, verdict  # isort: skip

import numpy as np

from lodestone.core.geomagnetism import MainField
from lodestone.core.polygons import Body, Constraints, Section
from lodestone.core.polygons.marquardt import State, marquardt
from lodestone.core.polygons.problem import Problem
from lodestone.core.profile import Profile


class ByDifferences(Problem):
    def jacobian(self, vector):
        here, steps = self.field(vector), 1e-7 * self.scales(vector)
        return (
            np.column_stack([self.field(vector + step) - here for step in np.diag(steps)]) / steps
        )


angles = np.linspace(0, 2 * np.pi, 41)[:-1]
oval = 6000 * np.cos(angles) + 1500j * np.sin(angles)
section, x = Section(MainField(60, 5, 50_000), 90), np.linspace(0, 40_000, 2000)
values = section.anomaly(
    [Body([2e4 - 3000j + oval * (1 + 0.1 * np.sin(5 * angles))], 0.03)], x + 0j
)
profile = Profile(x, values + np.random.default_rng(0).normal(0, 0.5, len(x)))
times = []
for kind in (Problem, ByDifferences):
    start = State.of(
        kind([Body([2e4 - 3000j + oval], 0.025)], profile, section, Constraints(), 2e4)
    )
    ends = []
    times.append(
        best_time(lambda start=start, ends=ends: ends.append(marquardt(start, 0.5, 15)), 1)
    )
    print(
        f"{kind.__name__}: {times[-1]:.2f} s for 15 iterations, misfit "
        f"{ends[0].residual().std():.3f} nT"
    )
verdict("finite differences / analytic", times[1] / times[0], at_least=5)
