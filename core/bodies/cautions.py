"""The reasons not to rely on a fitted body, and the errors that they add."""

from __future__ import annotations

import numpy as np

from ..estimation.calibration import CALIBRATION
from ..notes import Notes, about
from .fitting import BodyFitter, Fit, Model, no_anomaly

_CALIBRATED = CALIBRATION["bodies"]
#: The user is warned if the data hold less than this share of the energy of the body's anomaly.
_WELL_COVERED = 0.85


class Cautions:
    """Warns of each fault, and adds up the `doubt`, the probability that there is no such body."""

    def __init__(self, fitter: BodyFitter, notes: Notes) -> None:
        self._fitter, self._notes, self.doubt = fitter, notes, 0.0

    def _doubt(self, probability: float, text: str) -> None:
        self.doubt += (1 - self.doubt) * probability
        self._notes.warn(text)

    def significance(self, best: Fit) -> float:
        """How far the anomaly stands out, in sigmas. It is refused if it neither does nor fits."""
        gain = self._fitter.gain(best)
        if gain < _CALIBRATED.least_gain:
            if self._fitter.misfit(best.model) > _CALIBRATED.hopeless_misfit:
                raise no_anomaly()
            self._doubt(
                _CALIBRATED.doubt,
                "The anomaly does not stand out from the other fields in EXTENT, so the body may "
                "not exist. Widen the extent to include quiet ground on every side.",
            )
        return float(np.sqrt(max(gain, 0)))

    def check_limits(self, free: Fit, limited: Fit, level: float) -> None:
        """Compare the best bodies without and with the user's limits and the ground."""
        body, strength = free.model.body, np.linalg.norm(free.model.magnetization)
        # A body that is pressed down by a bound may fit as well, but only by being tiny and strong.
        pressed = limited.parameters.least_depth > _CALIBRATED.conflict_depth_ratio * (
            level - body.top
        )
        pressed &= "magnetization" not in limited.parameters.settings.limits
        if pressed or limited.solution.cost - free.solution.cost > _CALIBRATED.conflict_cost:
            self._doubt(
                _CALIBRATED.doubt,
                "The data conflict with LIMITS, or with the height of the ground. Without them, "
                f"the {body.shape} of {about(strength, 2)} A/m fits better, with its top "
                f"{about(level - body.top)} m below the sensor.",
            )

    def check_fit(self, best: Model, in_two: bool) -> None:
        misfit = self._fitter.misfit(best)
        if in_two:
            self._notes.warn(
                "Two separate bodies fit better than one, so a hole between them may meet neither. "
                "If their anomalies are apart, draw EXTENT around each in turn."
            )
        if misfit > _CALIBRATED.poor_misfit:
            self._doubt(
                min(misfit - _CALIBRATED.poor_misfit, _CALIBRATED.doubt),
                f"The residual is {misfit:.0%} of the anomaly. The extent may hold several bodies "
                "or much noise. Look at the residual before relying on the result.",
            )
        if (covered := self._covered(best)) < _WELL_COVERED:
            self._doubt(
                _CALIBRATED.doubt * (_WELL_COVERED - covered),
                "The anomaly is cut off by the edge of the survey or of EXTENT: the data hold only "
                f"about {covered:.0%} of its energy. The body is poorly constrained on that side. "
                "Widen the extent, or extend the survey before drilling.",
            )

    def _covered(self, model: Model) -> float:
        """The share of the energy of a body's anomaly that lies where there are data."""
        fitter, body, samples = self._fitter, model.body, self._fitter.blocks.samples
        reach = 3 * fitter.scale + min(max(body.length, body.width), 4 * fitter.scale) / 2
        east, north = reach * np.mgrid[-1:1:61j, -1:1:61j].reshape(2, -1)
        points = np.array([body.east + east, body.north + north, 0 * east + fitter.origin[2]])
        energy = model.anomaly(points, fitter.field) ** 2
        seen = samples.finder.query(points[:2].T)[0] < 1.5 * samples.gap
        return float(energy[seen].sum() / (energy.sum() + 1e-300))
