"""Five computers with a stereo pair each and clocks of their own, and a sixth with the localizer."""

import os
import sys
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from network import Network
from rclpy.serialization import deserialize_message
from ros_harness import Inbox, Rig
from scipy.signal import resample

from mmgp_cp_ros.bringup.installed import executable, shared_file
from mmgp_cp_ros.defaults import SAMPLE_RATE, TIMED_FRAME
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.io.bags.bag import write_bag
from mmgp_cp_ros.io.frames import Frame
from mmgp_cp_ros.msg import SourceEstimate
from mmgp_cp_ros.ros.messages import from_stamp

LOSS = 5  # percent of packets, in each direction
EPOCH_NS = 10**18  # the true time of the sound's first sample


@dataclass(frozen=True)
class Host:
    name: str
    ppm: float  # by which its sample clock is fast
    offset: float  # s by which its stamps are ahead
    begins: float  # s into the sound; spread over a hop, which is the worst case for joining windows

    def frames(self, pair_sound):
        """What it captures of its pair's (samples, 2)."""
        heard = pair_sound[round(self.begins * SAMPLE_RATE) :]
        samples = resample(heard, round(len(heard) * (1 + self.ppm * 1e-6))).astype(np.float32)
        period = len(heard) / len(samples) / SAMPLE_RATE
        length = round(TIMED_FRAME * SAMPLE_RATE)
        for first in range(0, len(samples), length):
            stamp_ns = EPOCH_NS + round((self.begins + self.offset + first * period) * 1e9)
            yield Frame(samples[first : first + length], SAMPLE_RATE, first, stamp_ns)


HOSTS = (
    Host("door", -50, 0.000, 0.10),
    Host("window", 50, 0.020, 0.00),
    Host("desk", -25, 0.005, 0.20),
    Host("shelf", 25, 0.015, 0.05),
    Host("sofa", 0, 0.010, 0.15),
)


def seconds_into_sound(message):
    return (from_stamp(message.header.stamp) - EPOCH_NS) / 1e9


class HostRig(Rig):
    """Host k serves pair k. Processes start on the hub. The rig's own node is not on this network."""

    def __init__(self, folder, network):
        super().__init__(folder)
        self.network = network
        profile = shared_file("config/lan.xml")  # it has no shared memory, which would bypass the network
        self._on_lan = {
            "FASTDDS_DEFAULT_PROFILES_FILE": str(profile),
            "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._ready_when = []
        self._place = network.hub

    def run(self, command, env=None):
        if command[0] == executable("audio_capture"):
            command = [sys.executable, Path(__file__).with_name("scheduled_capture.py"), *command[1:]]
        with self._place.entered():
            return super().run(command, {**self._on_lan, **(env or {})})

    @contextmanager
    def _on_host(self, index):
        self._place = self.network.hosts[index]
        try:
            yield
        finally:
            self._place = self.network.hub

    def _relayed_source(self):
        inbox, path = Inbox(), self.folder / "source.pipe"
        os.mkfifo(path)
        self.run([sys.executable, Path(__file__).with_name("source_relay.py"), path])

        def read():
            with open(path) as pipe:
                for line in pipe:
                    inbox.add(deserialize_message(bytes.fromhex(line), SourceEstimate))

        threading.Thread(target=read, daemon=True).start()
        return inbox

    def start_capture(self, sound, share_audio=False):
        """`sound` is (samples, 10), as perfect clocks would capture it."""
        for index, host in enumerate(HOSTS):
            bag = self.folder / host.name
            write_bag(host.frames(sound[:, 2 * index : 2 * index + 2]), bag)
            environment = {"START_FILE": str(self.folder / f"{host.name}.start")}
            with self._on_host(index):
                parameters = {"file": bag, "subscribers": 0, "share_audio": share_audio}
                node = self.start("audio_capture", namespace=f"/{host.name}", env=environment, **parameters)
            self._ready_when.append((node, "held back"))

    def start_localizing(self, model):
        """Return the inbox of the estimates."""
        source = self._relayed_source()
        self.start("localizer", model=model)
        for index, host in enumerate(HOSTS):
            with self._on_host(index):
                remap = {"rtf": "/rtf"}
                node = self.start("rtf_features", namespace=f"/{host.name}", remap=remap, model=model, pairs=[index])
            self._ready_when.append((node, "no fresh audio"))  # said once it has found the localizer
        source.wait_for()
        return source

    def play(self):
        """Once the nodes are up, start the packet loss and the sound. Return that instant, on `time.monotonic`."""
        for node, words in self._ready_when:
            node.wait_for_log(words)
        self.network.lose(LOSS)
        start = time.monotonic() + 0.5
        for host in HOSTS:
            with atomic_write(self.folder / f"{host.name}.start") as stream:
                stream.write(repr(start + host.begins).encode())
        return start

    def cut_off(self, index, seconds):
        """Pull a host's cable for a while. Return the instants at which it went and came back."""
        self.network.plug(index, False)
        cut = time.monotonic()
        time.sleep(seconds)
        restored = time.monotonic()
        self.network.plug(index, True)
        return cut, restored

    def bandwidth(self, seconds):
        """Bytes a second that each host sends during the next `seconds`."""
        before, began = self.network.bytes_sent(), time.monotonic()
        time.sleep(seconds)
        return np.subtract(self.network.bytes_sent(), before) / (time.monotonic() - began)


@contextmanager
def host_rig(folder):
    """Raises NetworkUnavailable where the hosts cannot be made."""
    with closing(Network(len(HOSTS))) as network, HostRig(folder, network) as rig:
        yield rig
