# A run of consecutive samples from microphones that share one clock.

# stamp: time of the first sample. frame_id: free for the publisher to name the rig; may be empty.
std_msgs/Header header

# Samples per second in each channel [Hz]. Never 0.
uint32 sample_rate

# Number of channels. Never 0.
uint16 channel_count

# Running index of the first sample, counted per channel. The next frame continues at
# first_sample + len(data) / channel_count; a larger value shows that audio was lost.
uint64 first_sample

# Samples, interleaved (every channel of one instant, then the next instant). Full scale is -1 to 1.
float32[] data
