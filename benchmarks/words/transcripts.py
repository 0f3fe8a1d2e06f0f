"""Whisper's texts, kept on the disk by the sound that they are of, so that an interrupted study resumes."""

import hashlib
import time
from functools import cached_property

import numpy as np

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.evaluation.cache import Cache
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.words.whisper import Whisper


class Transcripts:
    def __init__(self, model: str, cache: Cache) -> None:
        self._model, self._cache = model, cache
        self.seconds = 0.0  # of CPU time, that Whisper took for the latest

    def __call__(self, samples: Audio) -> str:
        def compute() -> dict:
            whisper, began = self._whisper, time.process_time()
            return {"text": np.array(whisper(samples, SAMPLE_RATE)), "seconds": np.array(time.process_time() - began)}

        entry = self._cache.get(
            (self._model, hashlib.sha256(samples.tobytes()).hexdigest()), ("words/whisper.py",), compute
        )
        self.seconds = float(entry["seconds"])
        return str(entry["text"])

    @cached_property
    def _whisper(self) -> Whisper:
        return Whisper(self._model)
