"""The three nodes on four arrays, 24 channels in all: from a recording, and from paced ALSA devices. Linux only."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.nodes import SECONDS, each
from benchmarks.processes import Chain, from_tests, running_chain, scratch
from benchmarks.rooms import DEVICES_ROOM, conversation, fitted
from benchmarks.table import NotMeasured, Row
from mmgp_cp_ros.defaults import SAMPLE_RATE

TARGET = 20.0  # % of a core
START = 20.0  # s for which the devices may play before the nodes are measured


def rows(small: bool = False) -> Iterator[Row]:
    seconds = 3.0 if small else SECONDS
    model, sound = fitted(DEVICES_ROOM, "survey"), conversation(DEVICES_ROOM, 2 if small else 10).sound
    with running_chain(model, sound) as chain:
        row = _row(chain, seconds, "a recording")
    yield row

    alsa = from_tests("alsa_device")
    if alsa.needs_portaudio.args[0]:
        raise NotMeasured("live capture needs PortAudio with ALSA")
    looped = np.resize(sound, (round((START + seconds) * SAMPLE_RATE), sound.shape[1]))
    parts = np.split(looped, len(DEVICES_ROOM.devices), axis=1)
    cards = {f"array{index}": (part, {"rate": SAMPLE_RATE}) for index, part in enumerate(parts)}
    with scratch() as folder, alsa.several(folder, **cards) as (_, env), from_tests("ros_harness").Rig(folder) as rig:
        rig.environment.update(env)
        row = _row(Chain(rig, model, {"devices": list(cards)}), seconds, "four ALSA devices")
    yield row


def _row(chain: Chain, seconds: float, source: str) -> Row:
    time.sleep(1.0)
    shares = chain.cpu_percent(seconds)
    total, missed = sum(shares.values()), chain.missed(time.monotonic())
    return Row(
        f"devices: CPU of the three nodes, 24 channels from {source}",
        f"≤ {TARGET:g} % of a core",
        f"{total:.1f} % ({each(shares)}); {missed} estimates missed; at most {each(chain.megabytes('VmHWM'), 0)} MB",
        total <= TARGET and not missed,
    )
