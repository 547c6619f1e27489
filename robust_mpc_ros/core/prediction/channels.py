"""A step whose doubt about θ acts through sums of states, such as a tyre's angle of slip.

Such a sum may be small while its terms are not, and its force has one direction. A bound entry by
entry forgets both. So ``[Φ Γ] - [Φ₀ Γ₀]`` is written as ``Σ δ inletₖ channelₖ`` and a small rest.
"""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.prediction.discretisation import Step

MOST_CHANNELS = 16


class Channelled(NamedTuple):
    """``step.flow_spread`` is only the rest, so the step is not valid without its channels."""

    step: Step
    inlets: FloatArray  # (p, k)
    channels: FloatArray  # (k, p + q)


def channelled(step: Step) -> Channelled:
    """Takes a channel out of each δ's matrix for every pivot that is not alone in its cross."""
    flows = np.concatenate(step.flows, axis=2)
    inlets, channels = list[FloatArray](), list[FloatArray]()
    for feature, effect in zip(step.field[1:-1].copy(), flows[1:-1], strict=True):
        size = abs(feature).max()
        while abs(feature).max() > 1e-3 * size and len(inlets) < MOST_CHANNELS:
            i, j = np.unravel_index(abs(feature).argmax(), feature.shape)
            alone = np.count_nonzero(feature[i]) == np.count_nonzero(feature[:, j]) == 1
            feature -= np.outer(feature[:, j], feature[i] / feature[i, j])
            if not alone and abs(effect[i, j]) > 1e-3 * abs(effect[i]).max():
                inlets.append(effect[:, j].copy())
                channels.append(effect[i] / effect[i, j])
                effect -= np.outer(inlets[-1], channels[-1])
    p, n = step.flow.shape
    rest = step._replace(flow_spread=abs(flows[1:]).sum(axis=0)) if inlets else step
    return Channelled(rest, np.reshape(inlets, (-1, p)).T.copy(), np.reshape(channels, (-1, n)))
