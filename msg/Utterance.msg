# Somebody has finished speaking: one result, from all the sound of what they said.

# Where they were at `end`, with intervals that are valid for speech of this length. Its stamp is `end`.
# Its status is OK, TOO_WIDE or UNFAMILIAR; faults and silence show on `source`.
SourceEstimate estimate

# When the speech began, on the clock of the audio's stamps.
builtin_interfaces/Time start

# When the speech ended, on the same clock.
builtin_interfaces/Time end

# The id of the Talker who spoke. 0 when the estimate is too uncertain to say who it was.
uint32 talker
