#!/usr/bin/env python3
"""Peak memory of buck-cache while one large artifact goes up and down by both protocols.

It stores the artifact by each protocol, fetches each store by both, and verifies every checksum.
It fails if the server's peak resident memory reaches 64 MiB. The rates include this client's own
work, so they are lower bounds. It needs Linux, and twice the artifact's size in $TMPDIR.
"""

import argparse
import contextlib
import hashlib
import http.client
import itertools
import json
import os
import random
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

MIB = 1 << 20
LIMIT_MIB = 64
HOST = "127.0.0.1"
KEY = "b0" * 20
KEY_LIST = struct.pack(">iH", 1, len(KEY)) + KEY.encode()
# The encoding touches only the struct before the data, and this one needs no thrift library.
THRIFT_HEADERS = {"X-Thrift-Protocol": "simple_json"}


def require(holds: bool, problem: str) -> None:
    if not holds:
        sys.exit(f"failed: {problem}")


def sized(raw: bytes) -> bytes:
    return struct.pack(">i", len(raw)) + raw


def read_sized(reply: http.client.HTTPResponse) -> bytes:
    require(reply.status == 200, f"the reply has status {reply.status}")
    return reply.read(int.from_bytes(reply.read(4), "big"))


class Artifact:
    """Data that is made again for each use, and of which no two MiB are alike."""

    def __init__(self, mib: int, seed: int) -> None:
        self.size = mib * MIB
        self.filler = random.Random(seed).randbytes(MIB - 8)
        covered = KEY_LIST + struct.pack(">i", 0)
        crc, md5 = zlib.crc32(covered), hashlib.md5()
        for block in self.blocks():
            crc = zlib.crc32(block, crc)
            md5.update(block)
        self.blob = covered + struct.pack("<I", crc)
        self.md5 = md5.hexdigest()

    def blocks(self) -> Iterator[bytes]:
        return (number.to_bytes(8, "big") + self.filler for number in range(self.size // MIB))

    def verify(self, reply: http.client.HTTPResponse) -> None:
        is_whole = all(reply.read(MIB) == block for block in self.blocks())
        require(is_whole and not reply.read(), "the data differs")


class Client:
    def __init__(self, port: int, artifact: Artifact) -> None:
        self.connection = http.client.HTTPConnection(HOST, port, timeout=120)
        self.artifact = artifact

    def upload(self, method: str, path: str, head: bytes) -> http.client.HTTPResponse:
        headers = {"Content-Length": str(len(head) + self.artifact.size), **THRIFT_HEADERS}
        body = itertools.chain([head], self.artifact.blocks())
        self.connection.request(method, path, body, headers)
        return self.connection.getresponse()

    def store(self, protocol: str) -> None:
        artifact = self.artifact
        if protocol == "binary":
            reply = self.upload("PUT", "/artifacts/key", KEY_LIST + sized(artifact.blob))
            reason = reply.read()
            require(reply.status == 202, f"the store was refused: {reason!r}")
            return
        metadata = {"ruleKeys": [{"hashString": KEY}], "artifactPayloadMd5": artifact.md5}
        request = {
            "type": 101,
            "payloads": [{"sizeBytes": artifact.size}],
            "storeRequest": {"metadata": metadata},
        }
        reply = self.upload("POST", "/hybrid_thrift", sized(json.dumps(request).encode()))
        answer = json.loads(read_sized(reply))
        require(answer["wasSuccessful"], f"the store was refused: {answer}")

    def fetch(self, protocol: str) -> None:
        if protocol == "binary":
            self.connection.request("GET", f"/artifacts/key/{KEY}")
            reply = self.connection.getresponse()
            require(read_sized(reply) == self.artifact.blob, "the blob or its CRC differs")
        else:
            request = {"type": 100, "fetchRequest": {"ruleKey": {"hashString": KEY}}}
            body = sized(json.dumps(request).encode())
            self.connection.request("POST", "/hybrid_thrift", body, THRIFT_HEADERS)
            reply = self.connection.getresponse()
            answer = json.loads(read_sized(reply))
            md5 = answer.get("fetchResponse", {}).get("metadata", {}).get("artifactPayloadMd5")
            require(md5 == self.artifact.md5, f"no hit, or its MD5 differs: {answer}")
        self.artifact.verify(reply)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


@contextlib.contextmanager
def serving(binary: Path, mib: int) -> Iterator[tuple[int, int]]:
    """Runs the binary on an empty directory, and gives its process id and port."""
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("BUCK_CACHE_")}
    with tempfile.TemporaryDirectory(prefix="buck-bench-") as directory:
        command = [str(binary), "--listen", f"{HOST}:{port}", "--dir", directory]
        command += ["--max-size", f"{3 * mib + 1}M", "--max-artifact-size", f"{mib}M"]
        command += ["--log-level", "warn"]
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as server:
            try:
                deadline = time.monotonic() + 30
                while not is_listening(port):
                    is_starting = server.poll() is None and time.monotonic() < deadline
                    require(is_starting, "the server did not start")
                    time.sleep(0.02)
                yield server.pid, port
            finally:
                server.kill()


def peak_mib(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="such as target/release/buck-cache")
    parser.add_argument("--mib", type=int, default=2048, help="the artifact's size (default 2048)")
    options = parser.parse_args()
    if options.mib < 1:
        parser.error("--mib must be at least 1")
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist")

    # So that the server and its gigabytes are cleared away then too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with serving(options.binary.resolve(), options.mib) as (pid, port):
        print(f"{'step':<16}{'MiB/s':>8}{'peak RSS, MiB':>16}")
        for seed, writer in enumerate(["binary", "thrift"]):
            client = Client(port, Artifact(options.mib, seed))
            steps = [(client.store, writer), (client.fetch, "binary"), (client.fetch, "thrift")]
            for step, protocol in steps:
                start = time.monotonic()
                step(protocol)
                rate = options.mib / (time.monotonic() - start)
                title = f"{protocol} {step.__name__}"
                print(f"{title:<16}{rate:>8.0f}{peak_mib(pid):>16.1f}", flush=True)
        require(peak_mib(pid) < LIMIT_MIB, f"the peak is not under {LIMIT_MIB} MiB")


if __name__ == "__main__":
    main()
