# Somebody has finished speaking: one result, from all the sound of what they said.

# Where they were at `end`. Its stamp is `end`. The confidence is an average over callers who stand, and are like those of
# the calibration. For others the width comes from a model; `calibrated` in the Call of this utterance says which.
# Its status is OK, TOO_WIDE or UNFAMILIAR; faults and silence show on `source`.
SourceEstimate estimate

# When the speech began, on the clock of the audio's stamps.
builtin_interfaces/Time start

# When the speech ended, on the same clock.
builtin_interfaces/Time end

# The id of the Talker who spoke. 0 when the estimate is too uncertain to say who it was.
uint32 talker
