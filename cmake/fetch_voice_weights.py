"""Puts the voice detector's weights, and their licence, into a folder: python fetch_voice_weights.py FOLDER

They are Silero VAD's (MIT), from its makers' wheel. The wheel is not installed, since it requires torch. A build with
no network names that wheel, or the weights file from it, in MMGP_CP_VOICE_WEIGHTS.
"""

import hashlib
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

VERSION = "6.3"
REQUIREMENT = f"silero-vad=={VERSION}"
WHEEL = f"silero_vad-{VERSION}-py3-none-any.whl"
WHEEL_SHA256 = "4ac390372ab796e13051684f3f61bb87e2ee49ed947626285f4d55a19e6a3b90"
WEIGHTS = "silero_vad_16k.safetensors"
WEIGHTS_SHA256 = "64cf7fecff23d5f1c4053940a94290b21959efae78b32b6e535f69758591797d"
VARIABLE = "MMGP_CP_VOICE_WEIGHTS"


def fetch(folder: Path) -> None:
    target, named = folder / WEIGHTS, os.environ.get(VARIABLE)
    if not named and target.is_file() and _digest(target.read_bytes()) == WEIGHTS_SHA256:
        return
    content = _read(named) if named else _download()
    folder.mkdir(parents=True, exist_ok=True)
    if _digest(content) == WHEEL_SHA256:
        with zipfile.ZipFile(io.BytesIO(content)) as wheel:
            content = wheel.read(f"silero_vad/data/{WEIGHTS}")
            (folder / "silero_vad_LICENSE").write_bytes(wheel.read(f"silero_vad-{VERSION}.dist-info/licenses/LICENSE"))
    if _digest(content) != WEIGHTS_SHA256:
        raise SystemExit(f"{named or 'the download'} is neither {WHEEL} nor its {WEIGHTS}: the SHA-256 differs")
    target.write_bytes(content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read(path: str) -> bytes:
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise SystemExit(f"cannot read {path}, which {VARIABLE} names: {error.strerror}") from error


def _download() -> bytes:
    """With pip, which knows the user's mirrors. An isolated build hides it behind PYTHONPATH, and some lack it."""
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    with tempfile.TemporaryDirectory() as scratch:

        def run(*command: str) -> subprocess.CompletedProcess[str]:
            return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

        python = sys.executable
        if run(python, "-m", "pip", "--version").returncode and not run(python, "-m", "venv", scratch).returncode:
            python = str(Path(scratch, "Scripts" if os.name == "nt" else "bin", "python"))
        result = run(python, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", "-d", scratch, REQUIREMENT)
        if Path(scratch, WHEEL).is_file():
            return Path(scratch, WHEEL).read_bytes()
    complaint = result.stderr.strip().rpartition("\n")[2]
    raise SystemExit(
        f"pip cannot download the voice detector's weights ({complaint}). Where there is a network, run "
        f"`pip download --no-deps {REQUIREMENT}`; then set {VARIABLE} to that file, and build again"
    )


if __name__ == "__main__":
    fetch(Path(sys.argv[1]))
