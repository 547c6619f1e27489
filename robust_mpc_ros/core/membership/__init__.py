"""Set-membership learning from noisy states, without a derivative and with an unknown delay.

Integrating ``ẋ = A(θ) x + B(θ) u(t - d) + D ω`` over a window removes the derivative::

    x(t₁) - x(t₀) = A(θ) ∫x + B(θ) ∫u(t - d) + D ∫ω

Every term but θ is known to within an interval, so each row confines θ to a strip. The set is
the intersection of the prior with all strips. It needs no statistics, and noise in the regressors
does not bias it. The delay enters nonlinearly, so its range is cut into cells with one set each,
and a cell whose set becomes empty is ruled out.
"""

from robust_mpc_ros.core.membership.estimator import MAX_PARAMETERS, MembershipEstimator, Verdict

__all__ = ["MAX_PARAMETERS", "MembershipEstimator", "Verdict"]
