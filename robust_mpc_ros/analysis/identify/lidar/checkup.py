"""The lidar's part of the check-up."""

from robust_mpc_ros.analysis import standard
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.beams import Mount
from robust_mpc_ros.analysis.identify.checkup import Finding
from robust_mpc_ros.analysis.identify.drive import Drive, TooLittleError, choose
from robust_mpc_ros.analysis.identify.lidar.alignment import align
from robust_mpc_ros.analysis.identify.lidar.blanks import blanks_checkup
from robust_mpc_ros.analysis.identify.lidar.sample import read_scans
from robust_mpc_ros.analysis.identify.lidar.timing import timing_checkup
from robust_mpc_ros.analysis.steps import namespace_of
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.config import RobotConfig

SUBJECTS = "scan.latency", "scan.sweep", "scan.masked", "scan.no_return"


def scan_topic(bag: Bag, odom: str, wanted: str | None) -> str | None:
    """None if the bag has none, or several of which none is wanted: the drive needs no scans."""
    names = [name for name, channel in bag.channels.items() if channel.kind == standard.SCAN]
    nearby = [name for name in names if namespace_of(name) == namespace_of(odom)]
    try:
        among = nearby if nearby and wanted is None else names
        return choose(bag, "scan", "sensor_msgs/LaserScan", among, wanted)
    except InputError as error:
        if wanted is not None:
            raise
        if names:
            bag.warn(str(error))
        return None


def lidar_checkup(bag: Bag, config: RobotConfig, drive: Drive, topic: str | None) -> list[Finding]:
    """One finding for each of ``SUBJECTS``."""
    if topic is None:
        return _untold("No scans were read. Record scan and /tf_static too.")
    try:
        scans = read_scans(bag, drive, topic)
    except TooLittleError as error:
        return _untold(f"{error}. Record it for longer.")
    found = align(drive, scans)
    if scans.mount is None:
        bag.warn(
            f"No transform in the bag leads from {drive.frame or 'base_link'} to the frame of "
            f"{topic}, so the lidar's place was fitted too. Record /tf_static."
        )
    mount, lateness = (found.mount, found.lateness) if found else (scans.mount or Mount(), 0.0)
    return [
        *timing_checkup(config, drive, scans, found),
        *blanks_checkup(config, drive, scans, mount, lateness),
    ]


def _untold(text: str) -> list[Finding]:
    return [Finding(subject, False, text, {}) for subject in SUBJECTS]
