"""Reading a synthetic capture of a million packets, with flow keys, beside dpkt."""

import sys
import tempfile
from pathlib import Path

import dpkt
import numpy as np
from timing import seconds

import heavyfit

sys.path.append(str(Path(__file__).parents[1]))
from support.captures import pcap, pcapng, some_packets


def with_dpkt(path):
    with path.open("rb") as file:
        records = []
        for time, raw in dpkt.pcap.UniversalReader(file):
            ip = dpkt.ethernet.Ethernet(raw).data
            records.append(
                (time, ip.len, hash((ip.src, ip.dst, ip.p, ip.data.sport, ip.data.dport)))
            )
        return records


if __name__ == "__main__":
    some = some_packets(np.random.default_rng(0), 10_000)
    packets = [(time + 10**10 * turn, data) for turn in range(100) for time, data in some]
    with tempfile.TemporaryDirectory() as scratch:
        for write in (pcap, pcapng):
            path = Path(scratch, "capture")
            path.write_bytes(write(some))
            heavyfit.inspect(path)  # loads the compiled loops
            path.write_bytes(write(packets))
            ours, theirs = seconds(heavyfit.inspect, path), seconds(with_dpkt, path)
            print(
                f"{write.__name__:7} inspect {ours:.2f} s, dpkt {theirs:.1f} s: "
                f"{theirs / ours:.0f} times as fast"
            )
