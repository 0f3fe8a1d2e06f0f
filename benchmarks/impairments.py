"""The ways in which a call to a real array differs from an ideal one. Each draws how bad it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.signal import butter, chirp, sosfilt
from scipy.spatial.transform import Rotation

from benchmarks.stage import SNR, samples
from benchmarks.trials import AFTER, BEFORE, Robot, Trial
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.robot import Thing
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.simulation.surroundings import Ball, Obstacle, Table
from mmgp_cp_ros.support.numeric import Floats

YAW, TILT = np.radians(2.5), np.radians(1.5)  # the standard deviations of a mount that was made by eye
PLACING = 0.01  # of the aperture, and of each microphone's place


@dataclass(frozen=True, eq=False)
class Case:
    """A call before it is heard. The robot's scene has the array as it is declared."""

    pose: api.Pose
    person: Person
    dry: Audio
    positions: Floats  # (microphones, 3): where they really are
    snr: float = SNR
    is_voice: bool = True
    things: tuple[Thing, ...] = ()
    changes: tuple[Callable[[Audio], Audio], ...] = ()  # of the noisy (samples, microphones), in turn

    @classmethod
    def of(cls, robot: Robot, facing: bool = False) -> "Case":
        """An ideal one. Nobody calls from behind an array that `faces` one way."""
        pose, person = robot.placed(facing)
        while pose.to_own(person.mouth[:2]) @ robot.scene.array.front[:2] < 0:
            pose, person = robot.placed(facing)
        return cls(pose, person, robot.speech(), robot.scene.array.positions)

    def trial(self, robot: Robot) -> Trial:
        scene, pose, mouth = robot.scene, self.pose, self.person.mouth
        built = scene.built_as(self.positions).among(*self.things)
        audio = robot.noisy(built.hear(self.dry, self.person, pose, BEFORE, AFTER), self.snr)
        for change in self.changes:
            audio = change(audio).astype(np.float32)
        own = np.append(pose.to_own(mouth[:2]), mouth[2])
        return Trial(robot.model, audio, pose.azimuth_of(mouth), own, self.is_voice)

    def beside(self, thing: Thing) -> "Case":
        return replace(self, things=(*self.things, thing))

    def changed(self, change: Callable[[Audio], Audio]) -> "Case":
        return replace(self, changes=(*self.changes, change))


Impairment = Callable[[Case, Robot], Case]


def furniture(case: Case, robot: Robot) -> Case:
    """Such as a sofa. It takes the direct path and the floor's echo."""
    rng = robot.rng
    return case.beside(Obstacle(rng.uniform(6, 18), rng.choice([0, 3]), rng.uniform(0.03, 0.3)))


def wall(case: Case, robot: Robot) -> Case:
    """From the floor to the ceiling, as a screen or a corner is."""
    rng = robot.rng
    return case.beside(Obstacle(rng.uniform(10, 30), rng.choice([0, 3]), rng.uniform(0.05, 0.8), is_tall=True))


def table(case: Case, robot: Robot) -> Case:
    return case.beside(Table(robot.rng.uniform(0.01, 0.15), robot.rng.uniform(0.5, 0.95)))


def body(case: Case, robot: Robot) -> Case:
    """A ball of 0.1 to 0.3 m, below the array or beside it, and 5 mm to 0.1 m from the nearest microphone."""
    rng, radius = robot.rng, robot.rng.uniform(0.05, 0.15)
    way = Rotation.from_euler("yz", [rng.uniform(0.3, np.pi / 2), rng.uniform(0, 2 * np.pi)]).apply([1, 0, 0])
    distance = (case.positions @ way).max() + radius + 0.005 * 20 ** rng.random()
    return case.beside(Ball(radius, tuple(distance * way)))


def housing(case: Case, robot: Robot) -> Case:
    """Sound goes round a solid device, which makes a small array act up to half as large again."""
    return replace(case, positions=case.positions * (1 + robot.rng.uniform(0, 0.5) * (np.ptp(case.positions) < 0.15)))


def mount(case: Case, robot: Robot) -> Case:
    return replace(case, positions=mounted(case.positions, robot.rng))


def mounted(positions: Floats, rng: np.random.Generator) -> Floats:
    turned = Rotation.from_euler("xyz", rng.normal(0, [TILT, TILT, YAW])).apply(positions)
    return turned + rng.normal(0, PLACING * np.ptp(positions), positions.shape)


def mismatch(case: Case, robot: Robot) -> Case:
    """Each microphone's gain and phase wander with the frequency, by up to 2 dB and 0.15 rad as standard deviations."""
    rng, knots = robot.rng, np.linspace(0, SAMPLE_RATE / 2, 5)
    shape = len(case.positions), len(knots)
    gains = rng.uniform(0.03, 0.16) * (rng.standard_normal(shape) + rng.standard_normal((shape[0], 1)))
    logarithms = gains + 1j * rng.uniform(0.03, 0.15) * rng.standard_normal(shape)

    def change(audio: Audio) -> Audio:
        size = fft.next_fast_len(len(audio), real=True)
        filters = np.exp([np.interp(fft.rfftfreq(size, 1 / SAMPLE_RATE), knots, one) for one in logarithms])
        return fft.irfft(fft.rfft(audio.T, size) * filters.astype(np.complex64), size).T[: len(audio)]

    return case.changed(change)


def clipping(case: Case, robot: Robot) -> Case:
    """At 0.15 to 0.7 of the peak."""
    share = robot.rng.uniform(0.15, 0.7)
    return case.changed(lambda audio: np.clip(audio, -(limit := share * np.abs(audio).max()), limit))


def motor(case: Case, robot: Robot) -> Case:
    """0 to 15 dB below the speech. Half of them start just before the call, or in it."""
    rng, length = robot.rng, len(case.dry) + samples(BEFORE) + samples(AFTER)
    sound = robot.scene.motor(robot.motor(length, max(rng.uniform(-2, 2), 0)), case.pose, rng.uniform(0, 15))
    return case.changed(lambda audio: audio + sound)


def word(case: Case, robot: Robot) -> Case:
    return replace(case, dry=robot.speech(robot.rng.uniform(0.25, 0.6)))


def muffled(case: Case, robot: Robot) -> Case:
    """Speech from 300 Hz up to between 1 and 3.4 kHz."""
    return replace(case, dry=_band_passed(case.dry, 300, robot.rng.uniform(1000, 3400)))


def clap(case: Case, robot: Robot) -> Case:
    """Noise that decays within 2 to 30 ms."""
    rng, times = robot.rng, np.arange(samples(0.15)) / SAMPLE_RATE
    burst = rng.standard_normal(len(times)) * np.exp(-times / (0.002 * 15 ** rng.random()))
    return replace(case, dry=_band_passed(burst, rng.uniform(200, 1200), rng.uniform(3000, 7800)), is_voice=False)


def narrow_band(case: Case, robot: Robot) -> Case:
    """One to four sweeps, or bursts of noise, over 0.2 to 1.5 octaves anywhere from 300 Hz up."""
    rng = robot.rng
    high = rng.uniform(900, 7800)
    low, times = high / 2 ** rng.uniform(0.2, 1.5), np.arange(samples(rng.uniform(0.05, 0.4))) / SAMPLE_RATE
    sound = chirp(times, low, times[-1], high) if rng.random() < 0.5 else rng.standard_normal(len(times))
    sound = np.pad(_band_passed(sound, low, high), (0, samples(rng.uniform(0.02, 0.2))))
    return replace(case, dry=np.tile(sound, rng.integers(1, 5)), is_voice=False)


def _band_passed(sound: Floats, low: float, high: float) -> Audio:
    return sosfilt(butter(4, (low, high), "bandpass", fs=SAMPLE_RATE, output="sos"), sound).astype(np.float32)


# Each with the share of the calls that have it, in the mix that the widths are fitted on. A call has one of the SOUNDS
# at most, and one of the HIDDEN.
SOUNDS = {
    "one short word": (word, 0.1),
    "muffled speech": (muffled, 0.05),
    "a clap": (clap, 0.07),
    "a narrow band": (narrow_band, 0.1),
}
HIDDEN = {"behind furniture": (furniture, 0.14), "behind a wall": (wall, 0.05)}
HARDWARE = {
    "a solid housing": (housing, 0.15),
    "a mount that is a few degrees off": (mount, 1.0),
    "a table below": (table, 0.2),
    "a body beside": (body, 0.12),
    "a motor": (motor, 0.1),
    "mismatched gains and phases": (mismatch, 0.5),
    "clipping": (clipping, 0.06),
}


def mixed(case: Case, robot: Robot, may_hide: bool = True) -> tuple[Case, set[str]]:
    """The case with a random choice of the impairments, and their names."""
    chosen: dict[str, Impairment] = {}
    for kind in (SOUNDS, HIDDEN) if may_hide else (SOUNDS,):
        index = np.searchsorted(np.cumsum([share for _, share in kind.values()]), robot.rng.random())
        chosen |= {name: kind[name][0] for name in list(kind)[index : index + 1]}
    chosen |= {name: impair for name, (impair, share) in HARDWARE.items() if robot.rng.random() < share}
    if chosen.keys() & HIDDEN.keys():  # these two would reflect the direct sound that is not there
        chosen = {name: impair for name, impair in chosen.items() if impair not in (table, body)}
    for impair in chosen.values():
        case = impair(case, robot)
    return case, set(chosen)
