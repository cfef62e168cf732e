"""The peer of real_nng.rs. It makes the file `pushed`, which is deleted once the server is dead."""

import sys
import time
from pathlib import Path

import msgpack
import pynng

MIB = 1 << 20
url, token, key, digest = sys.argv[1:]
blob = Path("blob").read_bytes()
entry = ["cc -c é.c", [["out/é.o", digest]], 1_700_000_000, 5]


def ask(socket, request, token=token):
    socket.send(msgpack.packb([1, [token, "pynng"], request]))
    return msgpack.unpackb(socket.recv())


with pynng.Req0(send_timeout=50_000, recv_timeout=50_000) as socket:
    socket.dial(url, block=True)
    assert abs(ask(socket, "Ping")["Pong"][1] - time.time()) < 60
    assert ask(socket, "Ping", "wrong") == {"Error": ["AuthFailed", "invalid token"]}
    assert ask(socket, {"Lookup": [key]}) == "NotFound"
    assert ask(socket, {"PushEntry": [key, entry]}) == "Ok"
    for offset in range(0, len(blob), MIB):
        chunk = list(blob[offset : offset + MIB])
        assert ask(socket, {"PushBlob": [digest, chunk, offset, len(blob)]}) == "Ok"
    assert ask(socket, {"PushBlobComplete": [digest, digest]}) == {"BlobComplete": [digest]}

    pushed, deadline = Path("pushed"), time.monotonic() + 120
    pushed.touch()
    while pushed.exists():
        assert time.monotonic() < deadline
        time.sleep(0.02)
    print("asking", flush=True)
    assert ask(socket, {"Lookup": [key]}) == {"Entry": [entry]}
    assert ask(socket, {"Exists": [[key, "other"]]}) == {"Exists": [{key: True, "other": False}]}
    assert ask(socket, {"PullBlobs": [[digest]]}) == "Ok"
    assert ask(socket, "Stats")["Statistics"][:3] == [1, 1, len(blob)]
print("done")
