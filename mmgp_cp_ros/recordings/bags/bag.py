"""AudioFrame messages in rosbag2, stored as sqlite3 or MCAP. The rosbags library loads when a bag is used."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mmgp_cp_ros import __version__, defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.frames import NS_PER_SECOND, Frame, check_payload, check_sample_rate, unpack
from mmgp_cp_ros.text.yaml_file import read_yaml

MESSAGE_TYPE = "mmgp_cp_ros/msg/AudioFrame"

# The fields of msg/AudioFrame.msg, so that bags need neither ROS nor an embedded definition.
_DEFINITION = """\
std_msgs/Header header
uint32 sample_rate
uint16 channel_count
uint64 first_sample
float32[] data
"""
_STORAGE_SUFFIXES = (".mcap", ".db3")
_TOPIC_NAME = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)+")


def is_bag(path: str | Path) -> bool:
    """Whether `path` is a bag's folder, its metadata.yaml or one of its storage files."""
    path = Path(path)
    if os.path.isdir(path):
        return os.path.isfile(path / "metadata.yaml") or bool(_storage_files(path))
    return os.path.isfile(path) and (path.suffix in _STORAGE_SUFFIXES or path.name == "metadata.yaml")


def read_bag(path: str | Path, topic: str | None = None) -> Iterator[Frame]:
    """Stream one topic's frames in the order of recording. `topic` may be left out when only one holds audio."""
    source = _source(Path(path))
    with _explained(f"cannot read the bag {path}"), _uri_safe(source) as safe_source:
        from rosbags.rosbag2 import Reader

        empty = True
        with Reader(safe_source) as reader:
            for _, _, stored in reader.messages(_audio_connections(reader.connections, topic)):
                message = _typestore().deserialize_cdr(stored, MESSAGE_TYPE)
                check_sample_rate(message.sample_rate)
                stamp_ns = message.header.stamp.sec * NS_PER_SECOND + message.header.stamp.nanosec
                samples = unpack(message.data, message.channel_count)
                empty = False
                yield Frame(samples, message.sample_rate, message.first_sample, stamp_ns)
        if empty:
            raise InputError("its audio topic has no messages")


def write_bag(
    frames: Iterable[Frame], path: str | Path, storage: str = defaults.BAG_STORAGE, topic: str = defaults.AUDIO_TOPIC
) -> int:
    """Write the folder `path`, which appears only once it is complete. Return the number of messages."""
    target = Path(os.path.abspath(path))
    topic = topic if topic.startswith("/") else f"/{topic}"
    if storage not in defaults.BAG_STORAGES:
        raise InputError(f"unknown bag storage {storage!r}; use {' or '.join(defaults.BAG_STORAGES)}")
    if not _TOPIC_NAME.fullmatch(topic):
        raise InputError(f"{topic!r} is not a ROS topic name: use letters, digits and _, in parts divided by /")
    if os.path.lexists(target):
        raise InputError(f"{path} exists already; choose another name or remove it")
    with _explained(f"cannot write the bag {path}"):
        target.parent.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(prefix=".bag.", suffix=".partial", dir=target.parent) as scratch,
            _uri_safe(Path(scratch)) as safe_scratch,
        ):
            name = re.sub(r"[^A-Za-z0-9_-]", "_", target.name)[:100]
            count = _write(frames, safe_scratch / name, storage, topic)
            os.rename(Path(scratch, name), target)
    return count


def _write(frames: Iterable[Frame], folder: Path, storage: str, topic: str) -> int:
    from rosbags.rosbag2 import StoragePlugin, Writer

    # Version 9 stores QoS profiles as a list, which Humble cannot read. No profile is stored: players then offer
    # their default, which is reliable and so reaches subscribers of either kind.
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin[storage.upper()])
    # Left empty, custom_data is written as null, where rosbag2 expects a map.
    writer.set_custom_data("written_by", f"mmgp_cp_ros {__version__}")
    count, logged_ns = 0, -1
    with writer:
        connection = writer.add_connection(topic, MESSAGE_TYPE, typestore=_typestore())
        for frame in frames:
            serialized = _serialize(frame)
            # A frame is logged when it ends, as if live. Players sort by that time, so it rises even if stamps fall.
            late_ns = logged_ns + max(1, frame.end_stamp_ns - frame.stamp_ns)
            logged_ns = frame.end_stamp_ns if frame.end_stamp_ns > logged_ns else late_ns
            writer.write(connection, logged_ns, serialized)
            count += 1
        if not count:
            raise InputError("there is no audio to write")
    return count


def _serialize(frame: Frame) -> bytes:
    check_sample_rate(frame.sample_rate)
    check_payload(frame.samples.size, frame.channel_count)
    seconds, nanoseconds = divmod(frame.stamp_ns, NS_PER_SECOND)
    if not 0 <= seconds < 2**31:
        raise InputError(f"the stamp {seconds} s is outside ROS time, which runs from 0 to {2**31 - 1} s")
    types = _typestore().types
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](seconds, nanoseconds), "")
    data = np.ascontiguousarray(frame.samples, dtype=np.float32).reshape(-1)
    message = types[MESSAGE_TYPE](header, frame.sample_rate, frame.channel_count, frame.first_sample, data)
    return bytes(_typestore().serialize_cdr(message, MESSAGE_TYPE))


@cache
def _typestore() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg(_DEFINITION, MESSAGE_TYPE))
    return store


def _audio_connections(connections: Sequence[Any], topic: str | None) -> list[Any]:
    audio = [connection for connection in connections if connection.msgtype == MESSAGE_TYPE]
    names = sorted({connection.topic for connection in audio})
    if not names:
        others = ", ".join(sorted({f"{other.topic} ({other.msgtype})" for other in connections})[:20])
        raise InputError(f"it has no topic of type {MESSAGE_TYPE}; it holds {others or 'nothing'}")
    if topic:
        exact = [name for name in names if name.lstrip("/") == topic.lstrip("/")]
        chosen = exact or [name for name in names if name.endswith(f"/{topic}")]
    else:
        chosen = sorted({connection.topic for connection in audio if connection.msgcount}) or names[:1]
    if not chosen:
        raise InputError(f"it has no audio topic {topic!r}; choose from {', '.join(names)}")
    if len(chosen) > 1:
        raise InputError(f"it has several audio topics; choose one of {', '.join(chosen)} as the topic")
    audio = [connection for connection in audio if connection.topic == chosen[0]]
    ours = _typestore().hash_rihs01(MESSAGE_TYPE)
    if any(connection.digest.startswith("RIHS01_") and connection.digest != ours for connection in audio):
        raise InputError(f"{chosen[0]} was recorded with another definition of {MESSAGE_TYPE}")
    return audio


def _storage_files(folder: Path) -> list[Path]:
    return [file for suffix in _STORAGE_SUFFIXES for file in folder.glob(f"*{suffix}") if file.is_file()]


def _source(path: Path) -> Path:
    """Return the folder or storage file to open."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        return path
    if (folder / "metadata.yaml").exists():
        read_yaml(folder / "metadata.yaml")  # applies the limits before rosbags parses it with none
        return folder
    files = _storage_files(folder)
    if len(files) != 1:
        raise InputError(f"the bag {path} has no metadata.yaml; restore it with `ros2 bag reindex`")
    return files[0]


@contextmanager
def _uri_safe(path: Path) -> Iterator[Path]:
    """rosbags puts paths into sqlite URIs unquoted, so reach one that holds ?, # or % through a link."""
    if not re.search(r"[?#%]", str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "bag" + (path.suffix if path.is_file() else ""))
        link.symlink_to(path.absolute())
        yield link


@contextmanager
def _explained(action: str) -> Iterator[None]:
    """A damaged bag makes rosbags, sqlite and the decompressors raise errors of many unrelated types."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(f"{action}: bags need the rosbags library (pip install rosbags)") from error
    except InputError as error:
        raise InputError(f"{action}: {error}") from None
    except MemoryError:
        raise InputError(f"{action}: a record in it is too large for memory") from None
    except Exception as error:
        raise InputError(f"{action}: {str(error)[:300] or 'it is damaged'} ({type(error).__name__})") from error
