# Everybody who was heard lately. Published once a hop, with the stamp of that hop's `source`.

# stamp: end of the audio window. frame_id: the frame in which the calibration positions were measured.
std_msgs/Header header

# In order of id. Empty when nobody was heard lately, and during a fault.
Talker[] talkers
