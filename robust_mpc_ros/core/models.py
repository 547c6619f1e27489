"""Several candidate models, each with its own estimator."""

from collections.abc import Mapping
from typing import Protocol

from numpy.typing import ArrayLike

from robust_mpc_ros.core.belief import Belief, Premise
from robust_mpc_ros.core.estimation import Estimator
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.records import Estimates, ModelEstimate, Sample
from robust_mpc_ros.core.settings import EstimatorSettings
from robust_mpc_ros.core.system import LinearSystem


class Learner(Protocol):
    """What the estimator node runs."""

    def update(self, sample: Sample) -> None:
        """Take a sample that is finite, of the right size and later than the last."""

    def estimates(self) -> Estimates:
        """What is known now; before any sample, the prior."""


class Candidates:
    """Models of the robot, of which at least one is true.

    A sample with a derivative goes to the paper's regression, if the derivative's noise is stated.
    Any other goes to the belief of that model's premise, if there is one.

    When all are rejected, an assumption is wrong. They stay rejected for ``relearn_after``
    seconds, so that the robot stops, and then start again from their priors.
    """

    def __init__(
        self,
        systems: Mapping[str, LinearSystem],
        noise_covariance: ArrayLike | None,
        settings: EstimatorSettings,
        premises: Mapping[str, Premise] | None = None,
    ) -> None:
        self._settings = settings
        self._models = [
            _Model(name, system, noise_covariance, settings, premises[name] if premises else None)
            for name, system in systems.items()
        ]
        self._last_explained = 0.0

    def update(self, sample: Sample) -> None:
        remaining = [model for model in self._models if model.adequate]
        for model in remaining:
            model.update(sample)
        if remaining:
            self._last_explained = sample.time
        elif abs(sample.time - self._last_explained) >= self._settings.relearn_after:
            for model in self._models:
                model.reset()

    def estimates(self) -> Estimates:
        return tuple(model.estimate() for model in self._models)


class _Model:
    """One candidate, and the two ways to learn it."""

    def __init__(
        self,
        name: str,
        system: LinearSystem,
        covariance: ArrayLike | None,
        settings: EstimatorSettings,
        premise: Premise | None,
    ) -> None:
        self._name, self._prior, self._settings = name, system.theta_bounds, settings
        self._belief = Belief(premise) if premise else None
        self._regression: Estimator | None = None
        if covariance is not None and (not premise or premise.sensor.sees_all(system.states)):
            self._regression = Estimator(
                system,
                covariance,
                settings.failure_probability,
                disturbance=settings.disturbance,
                regularisation=settings.regularisation,
                adequacy_test=settings.adequacy_test,
                state_noise=premise.sensor.noise if premise else 0.0,
            )
        self.adequate = True

    def reset(self) -> None:
        self.adequate = True
        for learner in (self._regression, self._belief):
            if learner:
                learner.reset()

    def update(self, sample: Sample) -> None:
        if self._regression and sample.derivative is not None and sample.control is not None:
            self._regression.update(sample.state, sample.derivative, sample.control)
            self.adequate = self._regression.adequate
        elif self._belief:
            self.adequate = self._belief.update(sample) or not self._settings.adequacy_test

    def estimate(self) -> ModelEstimate:
        regression, belief = self._regression, self._belief
        if belief and (not regression or belief.samples > regression.samples):
            polytope = Polytope.box(*(belief.theta if self.adequate else self._prior))
            guess, samples, error = belief.estimate, belief.samples, belief.error
        elif regression:
            polytope = regression.polytope(self._settings.shape)
            guess, samples, error = regression.estimate, regression.samples, regression.error
        else:
            polytope, guess, samples, error = Polytope.box(*self._prior), self._prior.center, 0, 0.0
        return ModelEstimate("", self._name, polytope, guess, samples, self.adequate, error)
