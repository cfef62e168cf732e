#!/usr/bin/env python3
"""Resident memory of prebid-cache on the memory backend: idle, and after ten budgets of writes.

It fails if idle memory reaches 15 MiB, or if memory after the writes is over 1.2 times the budget
plus 30 MiB. It needs Linux.
"""

import argparse
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MIB = 1 << 20
HOST = "127.0.0.1"
IDLE_LIMIT_MIB = 15
VALUE_BYTES = [300, 4000, 10000]
BATCH = 100


def mib(pid: int, field: str) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024


def connect(port: int) -> http.client.HTTPConnection:
    for _ in range(1000):
        with socket.socket() as probe:
            if probe.connect_ex((HOST, port)) == 0:
                return http.client.HTTPConnection(HOST, port, timeout=60)
        time.sleep(0.02)
    sys.exit("failed: the server did not start")


def measure(binary: Path, budget_mib: int, value_bytes: int) -> tuple[float, float, float]:
    """Memory when idle, after the writes, and at its peak."""
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    settings = {
        "server.address": HOST,
        "port": port,
        "admin_port": 0,
        "backend.memory.max_bytes": budget_mib * MIB,
        "request_limits.max_num_values": BATCH,
    }
    body = json.dumps({"puts": [{"type": "xml", "value": "v" * value_bytes}] * BATCH}).encode()
    with tempfile.NamedTemporaryFile("w", suffix=".json") as config:
        json.dump(settings, config)
        config.flush()
        command = [str(binary), "--config", config.name]
        environment = {"PATH": os.environ["PATH"]}
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as server:
            try:
                connection = connect(port)
                idle = mib(server.pid, "VmRSS")
                for _ in range(10 * budget_mib * MIB // (BATCH * value_bytes) + 1):
                    connection.request("POST", "/cache", body)
                    reply = connection.getresponse()
                    text = reply.read()
                    if reply.status != 200:
                        sys.exit(f"failed: a write got {reply.status} {text!r}")
                return idle, mib(server.pid, "VmRSS"), mib(server.pid, "VmHWM")
            finally:
                server.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="such as target/release/prebid-cache")
    parser.add_argument("--mib", type=int, default=256, help="the budget (default 256)")
    options = parser.parse_args()
    if options.mib < 1:
        parser.error("--mib must be at least 1")
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist")

    limit = 1.2 * options.mib + 30
    print(f"{'value, bytes':>12}{'idle, MiB':>12}{'after, MiB':>12}{'peak, MiB':>12}")
    for value_bytes in VALUE_BYTES:
        idle, after, peak = measure(options.binary.resolve(), options.mib, value_bytes)
        print(f"{value_bytes:>12}{idle:>12.1f}{after:>12.1f}{peak:>12.1f}", flush=True)
        if idle >= IDLE_LIMIT_MIB or after > limit:
            sys.exit(f"failed: the limits are {IDLE_LIMIT_MIB} MiB idle and {limit:.0f} MiB after")


if __name__ == "__main__":
    main()
