"""The bytes of a model file.

8 bytes   MAGIC
4 bytes   format version, little-endian
4 bytes   length of the header, little-endian
header    JSON
arrays    as rigs/formats.py writes them
32 bytes  SHA-256 of all that comes before
"""

import hashlib
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.model.migrate import VERSION, migrate

Header = dict[str, Any]

MAGIC = b"MMGP-CP\n"

_PREFIX = struct.Struct("<8sII")
_DIGEST_SIZE = 32
_MAX_HEADER = 8 << 20


def write(keys: Header, arrays: list[bytes], path: str | Path) -> None:
    header = json.dumps(keys).encode()
    content = b"".join([_PREFIX.pack(MAGIC, VERSION, len(header)), header, *arrays])
    if len(content) + _DIGEST_SIZE > limits.MAX_MODEL_BYTES or len(header) > _MAX_HEADER:
        raise InputError(f"the model would pass the limit of {limits.MAX_MODEL_BYTES >> 20} MiB; narrow the band")
    with atomic_write(Path(path).expanduser()) as stream:
        stream.write(content)
        stream.write(hashlib.sha256(content).digest())


@contextmanager
def opened(path: str | Path) -> Iterator[tuple[Header, memoryview]]:
    """The header, as of the present version, and the arrays. What goes wrong in reading them is blamed on the file."""
    content = _read_whole(Path(path).expanduser())
    _, version, size = _PREFIX.unpack(content[: _PREFIX.size])
    try:
        if version < 1 or size > _MAX_HEADER:
            raise InputError("its version or header length is impossible")
        header, arrays = content[_PREFIX.size :][:size], content[_PREFIX.size + size :]
        with np.errstate(all="ignore"):
            yield migrate(json.loads(bytes(header)), version), arrays
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not a valid model: {error}") from error


def format_version(path: str | Path) -> int:
    """From the first bytes of a model file; the rest is not checked."""
    file, prefix = Path(path).expanduser(), b""
    if file.is_file():
        with file.open("rb") as stream:
            prefix = stream.read(_PREFIX.size)
    if len(prefix) < _PREFIX.size or not prefix.startswith(MAGIC):
        raise InputError(f"{path} is not a model file; `mmgp-cp fit` makes one")
    return int(_PREFIX.unpack(prefix)[1])


def _read_whole(path: Path) -> memoryview:
    """The file without its digest, once it is known to be a model of a known version, unaltered."""
    try:
        if not path.is_file():
            raise InputError(f"model file {path} {'is not a file' if path.exists() else 'does not exist'}")
        with path.open("rb") as stream:
            prefix = stream.read(_PREFIX.size)
            if not prefix or not prefix.startswith(MAGIC[: len(prefix)]):
                raise InputError(f"{path} is not a model file; `mmgp-cp fit` makes one")
            if len(prefix) == _PREFIX.size and (version := _PREFIX.unpack(prefix)[1]) > VERSION:
                raise InputError(
                    f"{path} has model format version {version}, newer than this release's {VERSION}; "
                    "upgrade mmgp_cp_ros, or fit the model again"
                )
            if path.stat().st_size > limits.MAX_MODEL_BYTES:
                raise InputError(f"{path} is larger than the limit for a model, {limits.MAX_MODEL_BYTES >> 20} MiB")
            stream.seek(0)
            whole = memoryview(stream.read())
    except OSError as error:
        raise InputError(f"cannot read model file {path}: {error.strerror}") from error
    content = whole[:-_DIGEST_SIZE]
    if len(content) < _PREFIX.size or hashlib.sha256(content).digest() != whole[-_DIGEST_SIZE:]:
        raise InputError(f"{path} is truncated or altered: its checksum does not match")
    return content
