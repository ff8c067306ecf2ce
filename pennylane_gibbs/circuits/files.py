"""JSON files with a format version and a checksum, written atomically and read with limits."""

import codecs
import hashlib
import json
import operator
import os
import re
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np

FORMAT, VERSION = "pennylane-gibbs", 1
MAX_BYTES = 2**26
MAX_NESTING = 32

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def write_file(content: dict[str, Any], path: Path) -> None:
    """Replace the file in one move, so that a failure leaves what was there."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **content}, default=operator.index)
    content = json.loads(text) | {"sha256": _checksum(text)}
    entries = (f"  {json.dumps(key)}: {_laid_out(value)}" for key, value in content.items())
    data = ("{\n" + ",\n".join(entries) + "\n}\n").encode()
    _check_limits(data, path)
    target = path.resolve()
    spare = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with spare.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, spare)
        os.replace(spare, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        if spare.exists():
            spare.unlink()


def read_file(path: Path) -> dict[str, Any]:
    """The content, once it is known to be that of a whole file of a known version."""
    with path.open("rb") as file:
        check_size(os.fstat(file.fileno()).st_size, path)
        data = file.read(MAX_BYTES + 1)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    _check_limits(data, path)
    text = data.decode("utf-8-sig", "replace")
    foreign = f"{path} is not a file that gibbs.save wrote"
    try:
        content = json.loads(text)
    except ValueError as error:
        if FORMAT in text or '{"format":"pennylane-gibbs'.startswith("".join(text[:99].split())):
            raise ValueError(f"{path} is truncated or damaged: {error}. Save it again.") from None
        raise ValueError(f"{foreign}: it is not JSON.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'{foreign}: it lacks "format": "{FORMAT}".')
    if isinstance(version := content.get("version"), int | float) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the version {VERSION} that "
            "this installation reads. Upgrade pennylane-gibbs."
        )
    if version != VERSION or content.get("sha256") != _checksum(text):
        raise ValueError(
            f"{path} is damaged or was edited: its content does not match its checksum, so its "
            "gates may not have the error that it states. Save it again."
        )
    return content


def check_size(size: int, path: Path) -> None:
    """Refuse a file of so many bytes if it is past the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} is too large: {size / 2**20:.0f} MiB, and the limit for a saved operation is "
            f'{MAX_BYTES >> 20} MiB. method="fitted" gives far fewer gates than "exact".'
        )


def _check_limits(data: bytes, path: Path) -> None:
    check_size(len(data), path)
    brackets = np.frombuffer(_STRING.sub(b"", data).translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if (depth := np.cumsum(steps, dtype=np.int32).max(initial=0)) > MAX_NESTING:
        raise ValueError(
            f"{path} is nested too deeply: {depth} levels, and the limit for a saved operation is "
            f"{MAX_NESTING}."
        )


def _checksum(text: str) -> str:
    """Of the values and not of their spelling: spaces, the order of keys, 1 or 1.0."""

    def number(digits: str) -> float:
        return int(value) if (value := float(digits)).is_integer() else value

    content = json.loads(text, parse_float=number)
    content.pop("sha256", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _laid_out(value: Any) -> str:
    """A list of records gets a line for each."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in value) + "\n  ]"
    return json.dumps(value)
