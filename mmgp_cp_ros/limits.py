"""The largest inputs that are accepted. Each is well above real use and bounds time and memory."""

MAX_CHANNELS = 128
MAX_PAIRS = 64
MAX_DEVICES = 12  # in one rig
MIN_SAMPLE_RATE = 8000  # Hz
MAX_SAMPLE_RATE = 384000  # Hz
MAX_FFT_SIZE = 8192  # samples
MIN_WINDOW = 0.25  # s
MAX_WINDOW = 30.0  # s
MIN_HOP = 0.02  # s
MAX_HOP = 60.0  # s
MIN_DELAY = 0.005  # s; the range of max_delay
MAX_DELAY = 0.12
MAX_IGNORED_BOXES = 100
MAX_PEOPLE = 200  # in one detection
MAX_FRAMES = 2000  # of TF
MAX_LABEL_ERROR = 2.0  # m

MAX_POSITIONS = 5000  # distinct labelled positions in one model
MAX_UNLABELLED = 2000  # unlabelled windows in one model; a dataset with more is thinned evenly
MAX_SURVEYED = 150  # labelled positions whose delays a model keeps; of more, they are drawn by lot
MAX_SURVEYED_TALK = 60  # unlabelled windows likewise
MAX_SURVEY_BYTES = 40 << 20  # fewer positions are kept where their delays would pass this
MAX_ARRAY_TAKES = 500  # labelled takes of one array
MAX_REFIT_SOUNDS = 150  # pieces of speech that `refit` uses; more are thinned evenly
MAX_TALKERS = 16  # that a tracker remembers; the longest silent is forgotten first
MAX_RECORDINGS = 50000  # rows in one dataset
MAX_COORDINATE = 1e7  # m from the origin; admits UTM maps

MAX_TABLE_BYTES = 16 << 20
MAX_YAML_BYTES = 1 << 20
MAX_YAML_DEPTH = 16
MAX_MODEL_BYTES = 512 << 20
MAX_CONFIRMED_BYTES = 1 << 20
MAX_FRAME_VALUES = 4 << 20  # samples x channels in one audio message
MAX_YAML_VALUES = 100000  # in one file, with aliases expanded
MAX_TABLE_LINES = 200000  # empty ones included
MAX_LOADED_VALUES = 128 << 20  # samples x channels held in memory at once; streamed recordings have no limit
MAX_TAKE_SECONDS = 60.0  # one labelled take of `record`
MAX_WALK_SECONDS = 3600.0
MAX_TABLE_CELLS = 2000000  # empty ones included
MAX_UNPACKED_BYTES = 256 << 20  # of one chunk or message of a bag, and of a whole bag beyond the ratio below
MAX_PACKING_RATIO = 100  # a bag's unpacked bytes for each packed one
