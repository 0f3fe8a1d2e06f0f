# Somebody who was heard lately.

# From 1. It stays while they are followed, or speak again from the same place, and is never given to another place
# while the localizer runs. It stands for a place or a path, not for a voice.
uint32 id

# Where they are at the estimate's stamp. The intervals grow while a talker who was walking is silent.
SourceEstimate estimate

# [m/s] in the estimate's frame. Zero for a talker who stands still, and on an axis that is not estimated.
geometry_msgs/Vector3 velocity

# When they last spoke, on the clock of the audio's stamps.
builtin_interfaces/Time last_heard
