"""Choosing a search, and reading what it found."""

from collections.abc import Iterable, Iterator

from robust_mpc_ros.core.planning.beam import Beam
from robust_mpc_ros.core.planning.ground import Ground, Path
from robust_mpc_ros.core.planning.optimistic import Optimistic


def search_of(ground: Ground) -> Beam | Optimistic:
    """The search that the settings name. Its ``paths`` are those of its latest ``search``."""
    return Beam(ground) if ground.settings.search == "beam" else Optimistic(ground)


def runs_of(paths: Iterable[Path]) -> Iterator[tuple[int, ...]]:
    """Each path up to its first two chances to stop, leaving out what has come before."""
    tried = set()
    for path in paths:
        for length in path.stops[:2]:
            if (run := path.actions[:length]) not in tried:
                tried.add(run)
                yield run
