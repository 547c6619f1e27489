"""The default search: a beam that ranks paths by their return and the world's outlook.

It promises nothing. The planner proves the first action of a path, together with a way out.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray, IntArray
from robust_mpc_ros.core.compiled import inlined, lean
from robust_mpc_ros.core.planning.ground import Expired, Ground, Path
from robust_mpc_ros.core.planning.heap import pop, push


class _Tree(NamedTuple):
    """The nodes kept at each level, best first: ``[level, slot]``. Level 0 is the root."""

    parent: IntArray
    action: IntArray
    exposure: IntArray  # Decisions since a direct stop last looked free.
    returns: FloatArray  # [level, slot, model]
    state: FloatArray  # Of the newest level only: [model, row, slot].
    score: FloatArray  # Scratch, one per child.
    heap: IntArray  # Scratch, one per child.
    cells: IntArray  # Scratch: a hash set of the cells that already have a node.


class Beam:
    """Keeps the best nodes of each level, at most one per cell of the world's resolution."""

    def __init__(self, world: Ground) -> None:
        self._world = world
        settings = world.settings
        self._depth = min(settings.depth, settings.budget)
        self._width = math.ceil((settings.budget - 1) / max(self._depth - 1, 1)) or 1
        self._width = max(self._width, len(world.names)) if self._depth == 1 else self._width
        self._tree = self._new_tree()
        self._sizes: list[int] = []

    def _new_tree(self) -> _Tree:
        world, levels = self._world, (self._depth + 1, self._width)
        children = self._width * len(world.names)
        return _Tree(
            parent=np.zeros(levels, np.int64),
            action=np.zeros(levels, np.int64),
            exposure=np.zeros(levels, np.int64),
            returns=np.zeros((*levels, world.models)),
            state=np.zeros((world.models, world.rows, self._width)),
            score=np.zeros(children),
            heap=np.zeros(children, np.int64),
            cells=np.zeros(4 * self._width, np.int64),
        )

    def search(self, expired: Expired) -> int:
        """Grow the beam until the budget or the deadline, and return the expansions made."""
        world, settings = self._world, self._world.settings
        if len(self._tree.state) != world.models:
            self._tree = self._new_tree()
        tree, actions = self._tree, len(world.names)
        batch = world.batch("beam", world.period, self._width * actions)
        tree.state[:, :, 0] = world.root()
        patience = settings.patience if settings.way_out else self._depth
        self._sizes, expansions = [1], 0
        for level in range(self._depth):
            parents = min(self._sizes[-1], settings.budget - expansions)
            if not parents or (level and expired(expansions)):
                break
            expansions += parents
            batch.count = parents * actions
            start = world.lead + level * world.period
            _seed(tree.state, parents, actions, start, batch.center, batch.action, batch.start)
            world.assess(batch)
            weights = world.discount**level, world.discount ** (level + 1)
            verdicts = batch.blocked, batch.exposed, batch.reward, batch.outlook
            sizes = level, batch.count, actions, batch.steps, patience
            kept, best = _select(tree, batch.center, verdicts, sizes, weights, world.resolution)
            self._sizes.append(kept)
            if best >= world.good_enough:
                break
        return expansions

    def paths(self) -> Iterator[Path]:
        """Every path that was kept: the deepest first, and among those the best first."""
        tree = self._tree
        for depth in range(len(self._sizes) - 1, 0, -1):
            for slot in range(self._sizes[depth]):
                actions, stops = [], []
                for level in range(depth, 0, -1):
                    actions.append(tree.action.item(level, slot))
                    if not tree.exposure.item(level, slot):
                        stops.append(level)
                    slot = tree.parent.item(level, slot)
                yield Path(tuple(actions[::-1]), tuple(stops[::-1]))


@lean
def _seed(
    state: FloatArray,
    parents: int,
    actions: int,
    first_step: int,
    center: FloatArray,
    action: IntArray,
    start: IntArray,
) -> None:
    """Start a child for each parent and action at the parent's state."""
    for parent in range(parents):
        first = parent * actions
        for a in range(actions):
            action[first + a], start[first + a] = a, first_step
        for model in range(state.shape[0]):
            for row in range(state.shape[1]):
                center[model, 0, row, first : first + actions] = state[model, row, parent]


@lean
def _select(
    tree: _Tree,
    center: FloatArray,
    verdicts: tuple[BoolArray, BoolArray, FloatArray, FloatArray],
    sizes: tuple[int, int, int, int, int],
    weights: tuple[float, float],
    resolution: FloatArray,
) -> tuple[int, float]:
    """Keep the best children as the next level.

    Returns how many there are, and the best one's score if it can stop directly.
    """
    blocked, exposed, reward, outlook = verdicts
    level, count, actions, last, patience = sizes
    models, rows, width = tree.state.shape
    waiting = 0
    for parent in range(count // actions):
        for child in range(parent * actions, (parent + 1) * actions):
            if blocked[child] or (exposed[child] and tree.exposure[level, parent] >= patience):
                continue
            worst = np.inf  # The minimum over models is of whole returns, never step by step.
            for m in range(models):
                worst = min(worst, tree.returns[level, parent, m] + weights[0] * reward[m, child])
            tree.score[child] = worst + weights[1] * outlook[child]
            push(tree.heap, tree.score, waiting, child)
            waiting += 1

    tree.cells[:] = 0
    kept, best = 0, -np.inf
    if waiting and not exposed[tree.heap[0]]:
        best = tree.score[tree.heap[0]]
    while waiting and kept < width:
        child = pop(tree.heap, tree.score, waiting)
        waiting -= 1
        if not _claim_cell(tree.cells, center[0, last, :, child], resolution, exposed[child]):
            continue
        parent = child // actions
        tree.parent[level + 1, kept], tree.action[level + 1, kept] = parent, child % actions
        tree.exposure[level + 1, kept] = tree.exposure[level, parent] + 1 if exposed[child] else 0
        for m in range(models):
            gained = weights[0] * reward[m, child]
            tree.returns[level + 1, kept, m] = tree.returns[level, parent, m] + gained
            for row in range(rows):
                tree.state[m, row, kept] = center[m, last, row, child]
        kept += 1
    return kept, best


@inlined
def _claim_cell(cells: IntArray, state: FloatArray, resolution: FloatArray, exposed: bool) -> bool:
    """Take the node's cell, unless a better node has it."""
    key = 1 + np.int64(exposed)  # A node that can stop never yields to one that cannot.
    for row in range(len(state)):
        key = (key * 1_000_003 + np.int64(np.floor(state[row] / resolution[row]))) & (2**62 - 1)
    key += 1
    place = key % len(cells)
    while cells[place] != 0 and cells[place] != key:
        place = (place + 1) % len(cells)
    free = cells[place] == 0
    cells[place] = key
    return free
