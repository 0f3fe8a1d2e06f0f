"""Model files with wrong content and a valid checksum."""

import hashlib
import json
import struct

from hypothesis import strategies as st

from mmgp_cp_ros import api
from mmgp_cp_ros.model.container import MAGIC

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.integers(-2, 40) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=5,
)


def model_bytes(version, header, arrays):
    text = json.dumps(header).encode()
    content = MAGIC + struct.pack("<II", version, len(text)) + text + arrays
    return content + hashlib.sha256(content).digest()


def loader(folder):
    def load(content):
        (folder / "model.mmgp").write_bytes(content)
        return api.load(folder / "model.mmgp")

    return load


def put_somewhere(parent, value, data):
    """Replace one drawn entry, at any depth."""
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not isinstance(parent[key], (dict, list)) or not parent[key] or not data.draw(st.integers(0, 3)):
            break
        parent = parent[key]
    parent[key] = value
