"""The demo's scenes, by the name that `--scene` takes."""

from dataclasses import replace

from mmgp_cp_ros.demo.story import Act, Speech, Story
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.hardware.array import read_array
from mmgp_cp_ros.simulation.presets import living_room, living_room_with_arrays, paper_room


def _calls(first: float, period: float, length: float, *places: tuple[float, float]) -> tuple[Speech, ...]:
    starts = [first + period * number for number in range(len(places))]
    return tuple(Speech(start, start + length, (place,)) for start, place in zip(starts, places, strict=True))


_WALK, _SECOND = ((1.3, 4.7), (3.2, 4.7), (3.2, 2.8)), (1.4, 1.4)
_ROUND = (1.2, 4.8), (3.4, 1.3), (3.3, 4.6), (1.2, 1.6), (2.3, 3.1)
_SEEN, _UNSEEN = ((1.5, 3.4), (3.7, 4.6), (0.8, 1.2)), ((3.6, 0.9),)
_CLOSING_IN = ("Unseen", "Somebody calls whom it does not see"), *[("Again", "They call again")] * 3

SCENES = {
    "room": Story(
        title="Twenty positions find the microphones",
        setting="ten wired microphones stand near the walls",
        room=living_room(),
        acts=(
            Act("Call", "Somebody calls, and the robot comes", 0, 8, (Speech(2.2, 3.9, _WALK[:1]),)),
            Act("Walk", "They walk while they talk", 8, 16, (Speech(8.3, 13.3, _WALK),)),
            Act("Another", "A second person speaks", 16, 21, (Speech(16.3, 18.3, (_SECOND,)),)),
            Act("Noise", "Noise rises until the box is too wide", 21, 36, _calls(22.5, 2.8, 0.6, *[_SECOND] * 5)),
        ),
        # Near 0 dB a short call is heard, but no longer placed.
        snr={0: 15, 21: 8, 23.8: 3, 26.6: 0, 29.4: -2.5, 32.2: -4.5},
        robot=Pose(1.1, 0.8),
        max_width=0.5,
    ),
    "robot": Story(
        title="One array, and no calibration",
        setting="a robot carries a respeaker_usb, and sees people with a lidar",
        room=living_room(),
        array=read_array("respeaker_usb"),
        acts=(
            Act("Seen", "One of three whom it sees calls", 0, 9, (Speech(2.5, 4, _SEEN[:1]),), _SEEN),
            *(
                Act(keyword, title, at, at + 7, (Speech(at + 0.5, at + 2, _UNSEEN),), _SEEN, until=("go to",))
                for at, (keyword, title) in zip(range(9, 37, 7), _CLOSING_IN, strict=True)
            ),
        ),
        snr={0: 15},
        robot=Pose(3.4, 1.0),
    ),
    "devices": Story(
        title="Twenty positions find the arrays",
        setting="four respeaker_usb lie near the walls, each with a clock of its own",
        room=living_room_with_arrays(),
        acts=(
            Act("First calls", "They start again, and people call", 0, 15, _calls(2, 2.2, 1, *_ROUND)),
            Act("Again", "The same places again", 15, 28, _calls(15.2, 2.2, 1, *_ROUND)),
        ),
        snr={0: 15},
        robot=Pose(2.3, 3.1),
        max_width=0.5,
    ),
    "paper": Story(
        title="The manifold process is calibrated",
        setting="five pairs of microphones surround the paper's region of 2 x 2 m",
        room=replace(paper_room(), snr=(10.0, 25.0), duration=2.0),
        method="adaptive",
        acts=(
            Act("Talk", "Somebody talks", 0, 8, (Speech(1.5, 5, ((2.0, 3.7),)),)),
            Act("Move", "The talker moves", 8, 14.5, (Speech(8, 11.5, ((2.0, 2.8),)),)),
            Act("Noise", "The talker moves, and noise rises", 14.5, 26, (Speech(14.5, 23, ((2.9, 2.4),)),)),
            Act("Outside", "The talker leaves the calibrated region", 26, 33, (Speech(26.5, 30, ((4.5, 4.7),)),)),
        ),
        snr={0: 20, 16: 12, 17.5: 5, 19: -1, 20.5: -7, 23.5: 20},
        robot=Pose(1.0, 1.0),
        max_width=0.25,
    ),
}
