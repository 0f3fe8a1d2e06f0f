"""Everything that the tracker assumes about people and sounds, for every rig.

To tune it, run `python -m benchmarks --data DATA --tuning calls walking several beside sounds devices-walking`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackerSettings:
    # Speech
    pause: float = 0.42  # s of silence that end an utterance
    unvoiced: float = 0.6  # s of sound without a voice that may begin speech, or lie within it
    longest: float = 30.0  # s; longer speech is cut
    floor: float = 0.75  # s over which the least power counts as the background
    faint: float = 1.3  # power over the background at which speech goes on
    echo: float = 0.012  # share of the loudest recent power, below which there is only the room's echo
    fading: float = 0.7  # share of that power that is left after a slice, so a quiet talker is heard after a loud one
    onset: float = 2.0  # rise in power with which speech begins; an echo only falls
    turn: float = 1.0  # s for which only others were heard, after which a talker has finished
    own_turn: int = 3  # slices that a second talker must win to have an utterance
    hold: float = 0.75  # s after their last sound for which the estimate stays about a talker

    # Association
    birth: float = 0.03  # odds that a slice is a new source's, against one that was just heard
    resumes: float = 0.03  # the same for one that has long been silent
    memory: float = 0.75  # s over which having been heard fades by a factor of e
    stray: float = 0.02  # odds that another source wins a slice of somebody's speech
    chance: float = 6.0  # odds that noise and echoes often reach where a source is expected; less counts for little
    pooled: float = 2.5  # slices that the source of a whole turn counts as having won, at least
    renewed: float = 0.4  # share of a talker's slices that are new, from which all are pooled and located again
    sway: float = 0.025  # m by which a mouth is not where a slice puts it
    height_error: float = 0.12  # m; the same, upwards
    timing: float = 0.05  # s by which a slice shows a walker at another moment than its centre
    outlier: float = 0.03  # probability that it is off by `outlier_error` instead
    outlier_error: float = 0.25  # m
    confirmed: float = 0.85  # probability at which a source is taken to walk, or to be a voice

    # Motion
    walker: float = 0.15  # probability that a new talker walks
    adds_up: float = 0.3  # likelihood that slices show a place only when pooled, for a walker over one who stands
    starts: float = 0.07  # times a second that somebody who stands and talks sets off
    stops: float = 0.08  # times a second that a walker stops
    veers: float = 0.4  # times a second that a walker takes a new direction
    pace: float = 1.2  # m/s on each axis: the standard deviation of a velocity that is not known yet
    acceleration: float = 0.25  # m²/s³: the density of a walker's white acceleration
    turning: float = 0.6  # 1/s: what each (m/s)² of speed adds to that
    shuffle: float = 0.04  # m/s by which the place of somebody who stands grows uncertain

    # Voices and other sounds
    voice: float = 0.95  # probability that a new source is a voice
    proven: float = 0.99  # the same, from which no other source is sought behind it
    voiceless: float = 0.1  # likelihood of being heard while no voice is detected, for a voice over another sound
    missed: float = 0.2  # probability of being a voice, below which that takes no source: whole calls are missed too
    steady: float = 0.05  # the same, at a steady level
    hidden: float = 0.5  # probability that a voice is not found behind another sound
    brief: float = 0.6  # s of voice that the detector may hear in another sound by mistake
    changes: float = 0.2  # times a second of its silence that a source changes its kind, as when a knock is followed up
    machine_changes: float = 0.03  # the same, for one whose last sound was steady

    # Memory, in s after a source was last heard
    lost: float = 1.5  # a walker is forgotten
    listed: float = 8.0  # somebody who stood is no longer listed
    remembered: float = 600.0  # their place loses its id


# Somebody who calls a robot mostly stands and waits for it, and is of interest for as long as it takes to come.
# One array cannot search a whole call without a source, so it cannot tell that a brief voice was a mistake.
CALLING_A_ROBOT = TrackerSettings(walker=0.04, starts=0.02, listed=30.0, brief=0.0)
