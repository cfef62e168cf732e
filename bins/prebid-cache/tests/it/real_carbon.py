"""Prints, as JSON, the latest value of each path in a folder of carbon's files."""

import json
import sys
from pathlib import Path

import whisper

root = Path(sys.argv[1])
latest = {}
for file in root.rglob("*.wsp"):
    try:
        _, values = whisper.fetch(str(file), 0)
    except (whisper.CorruptWhisperFile, ValueError, IndexError):
        continue  # carbon is still creating it
    if known := [value for value in values if value is not None]:
        latest[".".join(file.relative_to(root).with_suffix("").parts)] = known[-1]
print(json.dumps(latest))
