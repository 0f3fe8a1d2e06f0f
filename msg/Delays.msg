# What the RtfFeatures message with the same stamp and pairs lacks: how loud the sound was from moment to moment, and
# by how much it was later at one microphone than at another. It holds no speech.
#
# The audio is cut into slices of a quarter of a second. Each window brings the slices that are new since the previous
# one, oldest first: all those of a stream's first window, and at a short hop often none. Where they would pass 60 kB,
# they are spread over several messages with the same stamp.
# For the model of one compact array, `correlations` holds spatial covariances instead: a link is a row, and a lag is a
# frequency, as `packed` in features/covariances.py lays them out.
# Arrays with a row per slice are flattened row by row.

# stamp: end of the audio window. frame_id: that of the audio.
std_msgs/Header header

# Time from the stream's first sample to the window's end [s], counted in samples. It starts again after a break.
float64 elapsed

# How many more messages belong to this window. 0 in its last, or only, one.
uint16 remaining

# As in RtfFeatures. A localizer refuses delays whose fingerprint is not its model's.
string fingerprint

# Digest of the settings' list of links and range of lags. Where it is not its model's, a localizer uses no correlation.
string links_fingerprint

# The publisher's pairs, as indices from 0 into the model's list of pairs.
uint16[] pairs

# Which links (two microphones each) it measures, as rising indices from 0 into the model's list of links.
# Empty unless the model's method is survey, or it is of one array.
uint16[] links

# Number of lags in a correlation. They are one sample apart, at the model's rate, and the middle one is no delay.
uint32 lag_count

# Per slice: its start [s from the stamp, so below 0].
float64[] starts

# Per slice: its end [s from the stamp, 0 or less].
float64[] ends

# Per slice: the moment that its correlations are about [s from the stamp, between its start and end].
float64[] centres

# Per slice: whether it holds a voice. In a bag from an earlier release: whether a syllable ended in it.
bool[] syllables

# Slices x 10 equal parts: power over that of the steady background [no unit, 0 or more]. About 1 in silence.
float32[] levels

# Slices x links: what one step of `correlations` is worth [no unit, 0 or more]. 0 where nothing was heard.
float32[] scales

# Slices x links x lags: how well the onsets at a link's two microphones match when the second (the higher channel) is
# that much later than the first [steps of `scales`, -127 to 127].
int8[] correlations
