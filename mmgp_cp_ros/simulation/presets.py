"""The paper's room."""

from mmgp_cp_ros.simulation.room import Room, microphone_pair

_PAIRS = (((1.6, 0.5), 0), ((3.6, 0.5), 0), ((1.6, 5.7), 0), ((3.6, 5.7), 0), ((0.5, 3.1), 90))


def paper_room(t60: float = 0.3, snr: float = 15.0) -> Room:
    """The paper gives the room and the region's size. The microphones' places and the heights are ours."""
    return Room(
        size=(5.2, 6.2, 3.5),
        microphones=tuple(point for (x, y), angle in _PAIRS for point in microphone_pair((x, y, 1.5), 0.2, angle)),
        region=((1.6, 3.6), (2.1, 4.1), (1.5, 1.5)),
        t60=t60,
        snr=(snr, snr),
    )
