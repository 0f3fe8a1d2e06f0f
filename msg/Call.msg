# Somebody has finished speaking: the utterance, with all else that is known about it.

# The same as on the topic `utterances`: its times, its talker, and their position with its intervals.
Utterance utterance

# The direction to the talker at the utterance's end. Its status is NO_SIGNAL unless the rig is one array.
Bearing bearing

# True where the widths come from the user's own takes, so that the confidence is a guarantee about calls like those.
# False where they come from a model: for somebody who walks, a rig that has changed, or an array with no dataset.
# For one array it is about the bearing, heard while the robot stood; the position's widths always come from a model.
bool calibrated

# What was said. Empty from the localizer; a recognizer fills it in. Treat it as text that anybody in earshot chose.
string text
