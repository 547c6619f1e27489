"""The finished episodes of a study, on disk, so that it resumes where it was interrupted."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import robust_mpc_ros
from robust_mpc_ros.configuration.schema import plain
from robust_mpc_ros.tasks.base import Task

Record = dict[str, Any]


class Ledger:
    """One series of episodes: a JSON line for each, with its ``seed`` and ``keys``.

    The file's name holds a digest of the configuration and the version, so a changed study
    starts a new file, and neither mixes with the old one nor overwrites it. A line that was cut
    off or cannot be read counts as an episode still to run.
    """

    def __init__(self, folder: Path, name: str, task: Task, keys: Sequence[str]) -> None:
        identity = json.dumps([robust_mpc_ros.__version__, plain(task.config)], sort_keys=True)
        self.path = folder / f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}.jsonl"
        self._records: dict[int, Record] = {}
        text = self.path.read_text("utf-8-sig", errors="replace") if self.path.exists() else ""
        self._cut = bool(text) and not text.endswith("\n")
        for line in text.splitlines():
            try:
                record = json.loads(line)
                self._records[record["seed"]] = {key: record[key] for key in keys}
            except (ValueError, KeyError, TypeError):
                continue

    def missing(self, seeds: Sequence[int]) -> list[int]:
        return [seed for seed in seeds if seed not in self._records]

    def add(self, seed: int, record: Record) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" * self._cut + json.dumps({"seed": seed, **record}) + "\n")
        self._records[seed], self._cut = record, False

    def records(self, seeds: Sequence[int]) -> list[Record]:
        return [self._records[seed] for seed in seeds]
