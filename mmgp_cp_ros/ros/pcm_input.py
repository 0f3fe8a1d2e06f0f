"""audio_common's PCM on live topics. Bags of it are read by the same class."""

from mmgp_cp_ros.recordings.pcm_stream import PcmInput

__all__ = ["PcmInput"]
