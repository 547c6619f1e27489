"""Speed, memory and report size of ``analyze`` on a long bag, and on a tenth of it.

    robust-mpc run robot --lockstep --record short
    python benchmarks/bags/long.py short [--minutes 60]

The long bag is the short one over and over, with every stamp moved on. Now and then a measurement
is put far outside its tube, and the report must account for each of those. Linux only.
"""

import argparse
import json
import math
import os
import re
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from robust_mpc_ros.analysis.bag.decoding import decode
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.recording.definitions import typestore
from robust_mpc_ros.recording.writer import BagWriter

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "bags"))
from bag_making import in_todays_type, shifted

SPOILT_EVERY = 7


def templates(path):
    """Each message, with the places of the seconds of its stamps, found by changing them."""
    found = []
    for message in Bag(path):
        fields, kind = in_todays_type(decode(message)), message.channel.kind
        same, later = (bytes(typestore().serialize_cdr(shifted(fields, s), kind)) for s in (0, 1))
        differing = np.flatnonzero(np.frombuffer(same, np.uint8) != np.frombuffer(later, np.uint8))
        found.append((message._replace(data=same), sorted(set(differing // 4 * 4))))
    return found


def spoilt(message):
    fields = decode(message)
    fields.state = fields.state + 100.0
    return bytes(typestore().serialize_cdr(fields, message.channel.kind))


def write_long(messages, folder, seconds):
    """Returns how many breaches were put in."""
    measurements = [m for m, _ in messages if m.channel.kind.endswith("/Measurement")]
    period = math.ceil((measurements[-1].time - measurements[0].time) / 1e9 + 0.01)
    messages = [(m, places) for m, places in messages if m.time > measurements[0].time - 1e8]
    victim, bag, channels = measurements[len(measurements) // 2], BagWriter(folder), {}
    repeats = math.ceil(seconds / period)
    for repeat in range(repeats):
        for message, places in messages:
            spoil = message is victim and repeat % SPOILT_EVERY == 0
            data = bytearray(spoilt(message) if spoil else message.data)
            for at in places:
                (stamp,) = struct.unpack_from("<i", data, at)
                struct.pack_into("<i", data, at, stamp + repeat * period)
            topic, kind = message.channel.topic, message.channel.kind
            if topic not in channels:
                channels[topic] = bag.add_topic(topic, kind)
            bag.write(channels[topic], message.time + repeat * period * 10**9, bytes(data))
    bag.close()
    return math.ceil(repeats / SPOILT_EVERY)


def analyze(*arguments):
    """The summary, the CPU seconds and the peak megabytes of one whole process."""
    command = [sys.executable, "-m", "robust_mpc_ros.cli.main", "analyze", "--json", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    summary = json.load(process.stdout)
    usage = os.wait4(process.pid, 0)[2]
    return summary, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def measure(messages, seconds):
    with tempfile.TemporaryDirectory() as scratch:
        folder, page = Path(scratch, "bag"), Path(scratch, "report.html")
        with_breaches = write_long(messages, folder, seconds)
        summary, cpu, memory = analyze(folder)
        _, report_cpu, report_memory = analyze(folder, "--report", page)
        data = json.loads(re.search(r'application/json">(.*?)</script>', page.read_text())[1])
        return {
            "duration_s": round(summary["duration_s"]),
            "messages": sum(summary["topics"].values()),
            "bag_mb": round(sum(f.stat().st_size for f in folder.iterdir()) / 1e6),
            "times_real_time": round(summary["duration_s"] / cpu),
            "peak_mb": round(memory),
            "times_real_time_with_report": round(summary["duration_s"] / report_cpu),
            "peak_mb_with_report": round(report_memory),
            "report_mb": round(page.stat().st_size / 1e6, 1),
            "breaches_put_in": with_breaches,
            "breaches_audited": summary["audit"]["breaches"],
            "breaches_in_table": sum(row[2] for row in data["breaches"]),
            "breaches_on_map": len(data["map"]["breaches"]),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("bag", type=Path, help="a short recorded run without a breach")
    parser.add_argument("--minutes", type=float, default=60)
    arguments = parser.parse_args()
    messages = templates(arguments.bag)
    for share in (0.1, 1):
        print(json.dumps(measure(messages, share * 60 * arguments.minutes)), flush=True)


if __name__ == "__main__":
    main()
