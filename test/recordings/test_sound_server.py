"""Capture through a PulseAudio server of the test's own, whose sources are silent."""

import shutil
import subprocess
import time

import numpy as np
import pytest
from alsa_device import SYSTEM_CONFIG, AlsaDevice, needs_portaudio

from mmgp_cp_ros.errors import InputError, InputWarning
from mmgp_cp_ros.recordings.devices.device import DeviceInput

pytestmark = needs_portaudio


def pactl(*arguments):
    return subprocess.run(["pactl", *arguments], capture_output=True, text=True, check=False).stdout.strip()


def add_source(name):
    return pactl("load-module", "module-null-source", f"source_name={name}")


@pytest.fixture
def server(tmp_path, monkeypatch):
    if not (shutil.which("pulseaudio") and shutil.which("pactl")):
        pytest.skip("needs pulseaudio, pulseaudio-utils and libasound2-plugins")
    (tmp_path / "alsa.conf").write_text(f"<{SYSTEM_CONFIG}>\npcm.!pulse {{ type pulse }}\n")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/socket")
    for name in ("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    protocol = f"module-native-protocol-unix socket={tmp_path}/socket auth-anonymous=1"
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "-L", protocol]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while not pactl("info"):
                assert process.poll() is None
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_lost_source_is_not_replaced_and_is_taken_again_when_it_returns(server):
    array = add_source("array")
    add_source("laptop")
    pactl("set-default-source", "array")
    with DeviceInput("pulse", 2, backlog=60) as first:
        assert first.read(5) is not None
        pactl("unload-module", array)
        with pytest.raises(InputError, match="'pulse' has lost the source 'array'"):
            for _ in range(200):
                first.read(0.1)
    with pytest.raises(InputError, match="has lost the source 'array'"), first.reopened():
        pass
    add_source("array")
    pactl("set-default-source", "laptop")
    with first.reopened() as again:
        assert again.read(5) is not None
        (index,) = (line.split()[0] for line in pactl("list", "short", "sources").splitlines() if "\tarray\t" in line)
        assert f"Source: {index}\n" in pactl("list", "source-outputs")


def test_a_server_that_cannot_be_asked_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with AlsaDevice(tmp_path, np.zeros((16000, 2)), name="pipewire") as card:
        monkeypatch.setenv("ALSA_CONFIG_PATH", card.env["ALSA_CONFIG_PATH"])
        with pytest.warns(InputWarning, match="silently replaces a lost array"), DeviceInput("pipewire", 2) as device:
            assert device.read(5) is not None
