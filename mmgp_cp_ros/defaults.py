"""The defaults that the command line, the nodes and the API share. Imports nothing, so `--help` is quick."""

METHODS = ("survey", "adaptive", "paper")
METHOD = "survey"

SAMPLE_RATE = 16000  # Hz; audio at a higher rate is resampled to this
FFT_SIZE = 1024  # samples
OVERLAP = 0.75
BAND = (150.0, 1500.0)  # Hz
WINDOW = 2.0  # s of audio behind one estimate
HOP = 0.25  # s between estimates
SLICE = 0.25  # s of audio behind one set of delays
MAX_DELAY = 0.03  # s between two microphones, 10 m of path; `fit` allows more where the labels span more

CONFIDENCE = 0.9
MAX_WIDTH = 1.0  # m
MAX_ANGLE = 0.6  # rad
WRONG_DISTANCE = 0.2  # m; a result is wrong if the talker is further outside its box
WRONG_ANGLE = 0.5236  # rad, 30°; or if its bearing is further off
LABEL_ERROR = 0.05  # m: the standard deviation, on each axis, of where somebody is seen
LONGEST_GAP = 0.5  # s without a pose, across which a moving robot's is interpolated
LATEST = 0.3  # s by which the newest pose may be older, or newer, than the newest sound
JITTER = 0.05  # m or rad, which a pose may change by at any moment
SPEAKING_LEAD = 0.1  # s before `true` arrives on robot_speaking, for its way to the localizer
SPEAKING_ECHO = 0.5  # s after `false`, for the loudspeaker's buffer and the room
ARRAY_FRAME_ID = "microphone_array"
FRAME_ID = "map"
TOLERANCE = 0.3  # s between the ends of several hosts' windows that are fused

AUDIO_TOPIC = "audio"
# A published frame has the longest of these seconds that is not too large. Each divides HOP, so no window waits.
FRAME_DURATIONS = (0.125, 0.05, 0.025)
TIMED_FRAME = 0.05  # s at most, for devices whose clocks are followed by their frames' arrivals

CAPTURE_BACKLOG = 1.0  # s of live audio kept for a slow reader; older audio is dropped
BAG_STORAGES = ("sqlite3", "mcap")
BAG_STORAGE = "sqlite3"  # the one that Humble reads with no extra plugin

TAKE_SECONDS = 4.0  # s that `record` keeps at each position
TAKE_DELAY = 0.5  # s between the key press and the take, which keeps the key's click out of it
WALK_SECONDS = 60.0
POSITION_COUNT = 20  # positions that `record` proposes
STOP_COUNT = 15  # stops of a robot that `record --odom` asks for
POSITION_AGE = 60.0  # s for which a click, or a pose that comes only on movement, may label a take
STREAMED_POSITION_AGE = 2.0  # s, the same for a pose that comes many times a second

STALE_AFTER = 2.0  # s without an estimate, after which `watch` shows the last one as stale
