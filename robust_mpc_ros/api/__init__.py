"""The library's public names. Everything that is not listed here may change."""

from robust_mpc_ros.api.agent import Agent
from robust_mpc_ros.api.shield import Shield
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.estimation import Estimator
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.predictor import predict
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.core.tube import Tube

__all__ = [
    "Agent",
    "Estimator",
    "InputError",
    "LinearSystem",
    "Policy",
    "Polytope",
    "Shield",
    "Tube",
    "predict",
]
