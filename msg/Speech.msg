# The sound of one utterance, from the microphones steered at its talker.

# Whose speech it is, and when.
Call call

# [Hz] of `samples`.
uint32 sample_rate

# Mono, where full scale is -1 to 1. They run from a short margin before the utterance's start to one after its end.
float32[] samples
