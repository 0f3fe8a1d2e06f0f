# The features of one audio window, for all or some of a model's microphone pairs.
# Arrays with a row per pair are flattened row by row, in the order of `pairs`.

# Values of `health`. 0 is not used.
# The pair's samples are usable.
uint8 PAIR_GOOD=1
# A channel of the pair is constant.
uint8 PAIR_DEAD=2
# Too many of the pair's samples were lost, or were not finite.
uint8 PAIR_INCOMPLETE=3
# Too many of the pair's samples are clipped.
uint8 PAIR_CLIPPED=4

# stamp: end of the audio window. frame_id: that of the audio.
std_msgs/Header header

# Length of the window [s].
float64 window

# Time until this publisher's next window [s].
float64 hop

# Digest of the feature settings. A localizer refuses features whose fingerprint is not its model's.
string fingerprint

# Empty, or why the audio could not be used. When set, only header, window, hop, fingerprint and pairs are filled.
string fault

# Which pairs this message holds, as indices from 0 into the model's list of pairs.
uint16[] pairs

# Per pair: one of the PAIR_ constants. The other values of a pair that is not PAIR_GOOD mean nothing.
uint8[] health

# Per pair: share of the window, 0 to 1, in which the sound rises above its own steady floor.
float32[] activity

# Centre of each RTF bin [Hz].
float32[] frequencies

# Pairs x frequencies: real part of the relative transfer function, second microphone over first [no unit].
# For the adaptive method, steady sound that both microphones share (hum, a fan) is first taken out.
float32[] rtf_real

# Pairs x frequencies: its imaginary part [no unit].
float32[] rtf_imag

# Pairs x frequencies: magnitude-squared coherence of the two microphones, 0 to 1.
float32[] coherence

# Pairs x frequencies: mean power of the pair's first microphone [full scale squared, unnormalised FFT].
float32[] power

# Pairs x frequencies: real part of the complex coherence in the window's second half less that in its first, which
# shows a talker who moves [no unit]. The halves hold equal activity. Empty for the paper's method.
float32[] change_real

# Pairs x frequencies: its imaginary part.
float32[] change_imag

# Pairs x onset bins: real part of the phase-only cross-spectrum, averaged over the sound's onsets [no unit].
# The feature settings fix the bins. Empty for the paper's method.
float32[] onset_real

# Pairs x onset bins: its imaginary part.
float32[] onset_imag
