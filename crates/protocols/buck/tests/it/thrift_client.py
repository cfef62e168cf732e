"""Makes every thrift request through Apache's library. Usage: thrift_client.py PORT ENCODING

A struct is written as a list of (id, name, value). Replies are compared whole, and also byte for
byte with what the library writes for them, which no reader's leniency can blur.
"""

import hashlib
import http.client
import json
import random
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.protocol.TJSONProtocol import TJSONProtocol, TSimpleJSONProtocol
from thrift.Thrift import TType
from thrift.transport.TTransport import TMemoryBuffer

PORT, ENCODING = int(sys.argv[1]), sys.argv[2]
PROTOCOL = {
    "compact": TCompactProtocol,
    "binary": TBinaryProtocol,
    "json": TJSONProtocol,
    "simple_json": TSimpleJSONProtocol,
}[ENCODING]
CONNECTION = http.client.HTTPConnection("127.0.0.1", PORT, timeout=60)


@dataclass
class Value:
    """Something that can write itself, and read itself back to fail on any difference."""

    kind: int
    write: Callable[[Any], None]
    expect: Callable[[Any], None]


def scalar(kind: int, method: str) -> Callable[[Any], Value]:
    def make(value: Any) -> Value:
        def expect(source: Any) -> None:
            found = getattr(source, f"read{method}")()
            assert found == value, (found, value)

        return Value(kind, lambda out: getattr(out, f"write{method}")(value), expect)

    return make


flag, double = scalar(TType.BOOL, "Bool"), scalar(TType.DOUBLE, "Double")
i8, i16 = scalar(TType.BYTE, "Byte"), scalar(TType.I16, "I16")
i32, i64 = scalar(TType.I32, "I32"), scalar(TType.I64, "I64")
text, binary = scalar(TType.STRING, "String"), scalar(TType.STRING, "Binary")


def container(kind: int, name: str, header: tuple[int, ...], items: list[Value]) -> Value:
    def write(out: Any) -> None:
        getattr(out, f"write{name}Begin")(*header)
        for item in items:
            item.write(out)
        getattr(out, f"write{name}End")()

    def expect(source: Any) -> None:
        found = tuple(getattr(source, f"read{name}Begin")())
        assert found == header or found[-1] == header[-1] == 0, (found, header)
        for item in items:
            item.expect(source)
        getattr(source, f"read{name}End")()

    return Value(kind, write, expect)


def listed(item: int, items: list[Value]) -> Value:
    return container(TType.LIST, "List", (item, len(items)), items)


def text_map(entries: dict[str, str]) -> Value:
    items = [text(part) for entry in entries.items() for part in entry]
    return container(TType.MAP, "Map", (TType.STRING, TType.STRING, len(entries)), items)


Field = tuple[int, str, Value]


def record(*fields: Field) -> Value:
    def write(out: Any) -> None:
        out.writeStructBegin("")
        for number, name, value in fields:
            out.writeFieldBegin(name, value.kind, number)
            value.write(out)
            out.writeFieldEnd()
        out.writeFieldStop()
        out.writeStructEnd()

    def expect(source: Any) -> None:
        source.readStructBegin()
        for number, name, value in fields:
            assert source.readFieldBegin()[1:] == (value.kind, number), name
            value.expect(source)
            source.readFieldEnd()
        assert source.readFieldBegin()[1] == TType.STOP
        source.readStructEnd()

    return Value(TType.STRUCT, write, expect)


def encode(value: Value) -> bytes:
    buffer = TMemoryBuffer()
    value.write(PROTOCOL(buffer))
    return bytes(buffer.getvalue())


FUTURE = record(
    (1, "flags", listed(TType.BOOL, [flag(True), flag(False)])),
    (2, "small", container(TType.SET, "Set", (TType.BYTE, 1), [i8(-3)])),
    (3, "odd", container(TType.MAP, "Map", (TType.I16, TType.DOUBLE, 1), [i16(-9), double(1e-9)])),
    (400, "nested", record((1, "flag", flag(True)), (2, "bytes", binary(b"\xff\0")))),
)
# The number of each request's type, and the id of its sub-request and sub-response.
KINDS = {
    "fetch": (100, 101),
    "store": (101, 102),
    "multiFetch": (102, 103),
    "delete": (105, 105),
    "multiContains": (107, 107),
    "manifestAppend": (108, 108),
    "manifestFetch": (109, 109),
    "manifestDelete": (110, 110),
    "manifestSet": (111, 111),
}


def sizes(payloads: list[bytes] | None) -> list[Field]:
    infos = [record((1, "sizeBytes", i64(len(data)))) for data in payloads or []]
    return [] if payloads is None else [(100, "payloads", listed(TType.STRUCT, infos))]


def post(request: Value, payloads: list[bytes] | None) -> tuple[bytes, bytes]:
    head = encode(request)
    body = struct.pack(">i", len(head)) + head + b"".join(payloads or [])
    CONNECTION.request("POST", "/hybrid_thrift", body, {"X-Thrift-Protocol": ENCODING})
    reply = CONNECTION.getresponse()
    assert (reply.status, reply.getheader("X-Thrift-Protocol")) == (200, ENCODING)
    (length,) = struct.unpack(">i", reply.read(4))
    return reply.read(length), reply.read()


def exchange(
    stem: str,
    asked: Value,
    answer: Value,
    sent: list[bytes] | None = None,
    received: list[bytes] | None = None,
) -> None:
    number, field = KINDS[stem]
    request = record(
        (1, "type", i32(number)),
        (50, "future", FUTURE),
        *sizes(sent),
        (field, f"{stem}Request", asked),
    )
    response = record(
        (1, "wasSuccessful", flag(True)),
        (10, "type", i32(number)),
        *sizes(received),
        (field, f"{stem}Response", answer),
    )
    head, rest = post(request, sent)
    assert rest == b"".join(received or []), (stem, head)
    if ENCODING == "simple_json":
        # The library cannot read it, and leaves control characters bare where it writes it.
        assert json.loads(head) == json.loads(encode(response), strict=False), (stem, head)
    else:
        response.expect(PROTOCOL(TMemoryBuffer(head)))
        assert ENCODING == "json" or head == encode(response), (stem, head)


def rule_key(key: str) -> Value:
    return record((1, "hashString", text(key)))


def rule_keys(*keys: str) -> Field:
    return 1, "ruleKeys", listed(TType.STRUCT, [rule_key(key) for key in keys])


def described(keys: list[str], entries: dict[str, str], data: bytes) -> Value:
    return record(
        rule_keys(*keys),
        (2, "metadata", text_map(entries)),
        (7, "artifactPayloadMd5", text(hashlib.md5(data).hexdigest())),
        (8, "distributedBuildModeEnabled", flag(len(data) % 2 == 1)),
        (10, "buildTimeMs", i64(-(1 << 63) + len(data))),
        (12, "sizeBytes", i64(len(data))),
    )


def store(metadata: Value, data: bytes) -> None:
    exchange("store", record((1, "metadata", metadata)), record(), sent=[data])


def results(*each: list[Field]) -> Value:
    return record((1, "results", listed(TType.STRUCT, [record(*fields) for fields in each])))


def result(number: int) -> list[Field]:
    return [(1, "resultType", i32(number))]


def any_text(rng: random.Random) -> str:
    return "".join(rng.choices('ab "\\/\0\1\b\t\n\r\x7fé☃😀{[:,', k=rng.randrange(12)))


def artifacts(rng: random.Random) -> None:
    keys = [rng.randbytes(20).hex() for _ in range(rng.choice([1, 2, 14, 15, 16]))]
    entries = {any_text(rng): any_text(rng) for _ in range(rng.choice([0, 1, 20]))}
    data = rng.randbytes(rng.choice([0, 1, 127, 128, 20_001]))
    metadata = described(keys, entries, data)
    fetch = record((1, "ruleKey", rule_key(keys[-1])))
    exchange("fetch", fetch, record((1, "artifactExists", flag(False))))
    store(metadata, data)
    hit = record((1, "artifactExists", flag(True)), (2, "metadata", metadata))
    exchange("fetch", fetch, hit, received=[data])

    batch = record(rule_keys("00", keys[0]))
    found = results(result(101), [*result(100), (2, "metadata", metadata)])
    exchange("multiFetch", batch, found, received=[data])
    exchange("multiContains", batch, results(result(1), result(0)))
    exchange("delete", batch, record())
    exchange("multiFetch", batch, results(result(101), result(101)), received=[])


def manifests(rng: random.Random) -> None:
    key, values = any_text(rng), [rng.randbytes(length) for length in range(20)]
    name = record((1, "manifestKey", text(key)))

    def holding(some: list[bytes]) -> Value:
        items = listed(TType.STRING, [binary(value) for value in some])
        return record((1, "manifest", record((1, "key", text(key)), (2, "values", items))))

    exchange("manifestSet", holding(values[:3]), record())
    exchange("manifestAppend", holding(values[3:]), record())
    exchange("manifestFetch", name, holding(values))
    exchange("manifestDelete", name, record())
    exchange("manifestFetch", name, holding([]))


def main() -> None:
    rng = random.Random(4)
    for _ in range(20):
        artifacts(rng)
        manifests(rng)
    # The test that runs this fetches it by the binary protocol.
    data = bytes(range(256))
    store(described(["c0"], {"\0😀": '\1"é'}, data), data)


main()
