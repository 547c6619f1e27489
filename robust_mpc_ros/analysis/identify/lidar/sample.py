"""Takes a few hundred of a bag's scans, and puts them on the clock of its drive."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from robust_mpc_ros.analysis import standard
from robust_mpc_ros.analysis.bag import decoding
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.beams import Mount, mount_of
from robust_mpc_ros.analysis.identify.drive import LONGEST_SPREAD, Drive, TooLittleError
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan

SLOT = 0.4
"""Seconds. Each gives one scan at most."""
_MOST_SLOTS = 150  # of each kind
_FEWEST_SCANS = 20


class Scans(NamedTuple):
    """Some scans of one topic, in the order of time.

    Attributes:
        times: when each would have arrived had it been among the quickest, on the drive's clock.
        mount: None if the bag has no transform for it.
        age: of the quickest scans on receipt, by their stamps; s. NaN if those tell no time.
        spread: how much later than the quickest all but a few of the others came; s.
        period: seconds from one scan of the topic to the next.
    """

    messages: list[LaserScan]
    times: FloatArray
    mount: Mount | None
    age: float
    spread: float
    period: float


def read_scans(bag: Bag, drive: Drive, topic: str) -> Scans:
    """Raises TooLittleError if too few are valid."""
    wanted, tree, rows = _slots(drive), FrameTree(), array("d")
    kept: dict[int, LaserScan] = {}
    for message in bag:
        if message.channel.topic == topic and message.channel.kind == standard.SCAN:
            time = drive.clock.at(message.time / 1e9)
            if (slot := time // SLOT) in wanted and (scan := standard.scan_from(bag, message)):
                wanted.remove(slot)
                kept[len(rows) // 3] = scan
            rows.extend((message.time / 1e9, decoding.stamp_of(message) / 1e9, time))
        # A lidar does not move on its base, so the first few scans have heard all of /tf.
        elif message.channel.kind == standard.TRANSFORMS and (
            len(kept) < _FEWEST_SCANS or message.channel.topic.endswith("_static")
        ):
            standard.add_transforms(bag, message, tree)
    if len(kept) < _FEWEST_SCANS:
        raise TooLittleError(f"{topic} has valid scans for under {_FEWEST_SCANS * SLOT:g} s")
    receipts, stamps, times = np.asarray(rows).reshape(-1, 3).T
    period = float(np.quantile(np.diff(np.sort(times)), 0.9))
    quickest, slowest = np.quantile(times - stamps, [0.02, 0.98]).tolist()
    age, spread = math.nan, 0.0
    if slowest - quickest < LONGEST_SPREAD:
        age, spread = float(np.quantile(receipts - stamps, 0.02)), slowest - quickest
        times = stamps + quickest
    order = sorted(kept, key=times.__getitem__)
    messages = [kept[index] for index in order]
    mount = mount_of(tree, drive.frame, messages[0].frame)
    return Scans(messages, times[order], mount, age, spread, period)


def _slots(drive: Drive) -> set[float]:
    """Some all over the drive, and those in which the turn rate changes most, with the next."""
    slots, first = np.unique(drive.times // SLOT, return_index=True)
    turn_rates = drive.states[first, 1]
    changes = maximum_filter1d(turn_rates, 7) - minimum_filter1d(turn_rates, 7)
    lively = slots[np.argsort(-changes, kind="stable")[:_MOST_SLOTS]]
    return {*slots[:: len(slots) // _MOST_SLOTS + 1].tolist(), *lively.tolist(), *(lively + 1)}
