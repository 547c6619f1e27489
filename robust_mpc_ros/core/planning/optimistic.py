"""The paper's optimistic planning, on worst-case tubes and over several models."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray, IntArray
from robust_mpc_ros.core.compiled import lean
from robust_mpc_ros.core.planning.ground import Expired, Ground, Path
from robust_mpc_ros.core.planning.heap import pop, push

MOST_LEVELS = 200
"""The first action no longer depends on what lies deeper, and tubes cost time by their length."""


class _Tree(NamedTuple):
    """Node 0 is the root; expansion k makes the nodes from ``1 + k·actions`` on."""

    parent: IntArray
    depth: IntArray
    returns: FloatArray  # [node, model]: Σ γⁿ R̲ₙ
    value: FloatArray  # Its minimum over the models: what the node is sure to earn.
    bound: FloatArray  # value + γʰ / (1 - γ): the most that it can earn.
    heap: IntArray  # The leaves that can be expanded.


class Optimistic:
    """Always expands the leaf with the highest upper bound. A collision ends a branch."""

    def __init__(self, world: Ground) -> None:
        self._world = world
        self._tree = self._new_tree()
        self._nodes = 1

    def _new_tree(self) -> _Tree:
        size = 1 + self._world.settings.budget * len(self._world.names)
        integers, floats = np.zeros((3, size), np.int64), np.zeros((2, size))
        returns = np.zeros((size, self._world.models))
        return _Tree(integers[0], integers[1], returns, floats[0], floats[1], integers[2])

    def search(self, expired: Expired) -> int:
        """Grow the tree until the budget or the deadline, and return the expansions made."""
        world = self._world
        if self._tree.returns.shape[1] != world.models:
            self._tree = self._new_tree()
        actions = len(world.names)
        batch = world.batch("optimistic", world.period, actions)
        batch.action[:actions] = range(actions)
        self._nodes, node, leaves, expansions = 1, 0, 0, 0
        while node >= 0 and expansions < world.settings.budget:
            if expansions and expired(expansions):
                break
            path = self._actions_to(node)
            batch.start.fill(world.lead + len(path) * world.period)
            world.extend(path, batch)
            sizes = node, self._nodes, actions, leaves
            node, leaves = _grow(self._tree, batch.blocked, batch.reward, sizes, world.discount)
            self._nodes += actions
            expansions += 1
        return expansions

    def paths(self) -> Iterator[Path]:
        """Paths by the return that they are sure of, best first."""
        for index in np.argsort(-self._tree.value[1 : self._nodes], kind="stable"):
            actions = self._actions_to(1 + int(index))
            yield Path(actions, tuple(range(1, len(actions) + 1)))

    def _actions_to(self, node: int) -> tuple[int, ...]:
        actions, count = [], len(self._world.names)
        while node:
            actions.append((node - 1) % count)
            node = self._tree.parent.item(node)
        return tuple(actions[::-1])


@lean
def _grow(
    tree: _Tree,
    blocked: BoolArray,
    reward: FloatArray,
    sizes: tuple[int, int, int, int],
    discount: float,
) -> tuple[int, int]:
    """Add a node's children. Returns the next leaf to expand, or -1, and the leaves left."""
    parent, first, actions, leaves = sizes
    weight = discount ** tree.depth[parent]
    for action in range(actions):
        child = first + action
        tree.parent[child], tree.depth[child] = parent, tree.depth[parent] + 1
        if blocked[action]:
            tree.value[child] = tree.value[parent] - 1e-9  # Behind every path that stays free.
            continue
        tree.value[child] = np.inf
        for m in range(tree.returns.shape[1]):
            tree.returns[child, m] = tree.returns[parent, m] + weight * reward[m, action]
            tree.value[child] = min(tree.value[child], tree.returns[child, m])
        tree.bound[child] = tree.value[child] + weight * discount / (1 - discount)
        if tree.depth[child] < MOST_LEVELS:
            push(tree.heap, tree.bound, leaves, child)
            leaves += 1
    if not leaves:
        return -1, 0
    return pop(tree.heap, tree.bound, leaves), leaves - 1
