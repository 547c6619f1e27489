"""Episodes on disk, a line each, so that a run that is cut short goes on where it stopped."""

import functools
import hashlib
import json
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import robust_mpc_ros
from benchmarks.peers.episodes import OURS, Entry, Episode, build, play
from robust_mpc_ros.configuration.layers import locate

_built = functools.lru_cache(maxsize=16)(lambda text: build(Entry(*json.loads(text))))


class Store:
    """One file per entry. Its name changes with a peer's version, or with our agent's source."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def episodes(self, entry: Entry, seeds: Iterable[int]) -> list[Episode]:
        """Those of ``seeds``, in that order. The missing ones are played first."""
        text = json.dumps(entry, sort_keys=True)
        path = self.folder / f"{entry.agent}-{digest(text + release(entry.agent))}.jsonl"
        known, episodes = _read(path), []
        for seed in seeds:
            if seed not in known:
                known[seed] = play(*_built(text), seed)
                self.folder.mkdir(parents=True, exist_ok=True)
                with path.open("a", encoding="utf-8") as file:
                    # The break comes first, so that a torn line cannot spoil the next one.
                    file.write("\n" + json.dumps(known[seed]))
            episodes.append(known[seed])
        return episodes


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.cache
def release(agent: str) -> str:
    if agent != OURS:
        return metadata.version(agent)
    package = Path(robust_mpc_ros.__file__).parent
    patterns = "core/**/*.py", "tasks/*.py", "tasks/obstacle/*.py"
    paths = [path for pattern in patterns for path in sorted(package.glob(pattern))]
    return digest("".join(path.read_text("utf-8") for path in [*paths, locate("obstacle")]))


def _read(path: Path) -> dict[int, Episode]:
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    episodes = (Episode(*json.loads(line)) for line in lines if line.endswith("]"))
    return {episode.seed: episode for episode in episodes}
