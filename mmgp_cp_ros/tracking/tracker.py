"""Windows in; the estimate, talkers and finished utterances out. `locate`, the API and the localizer share it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.drift import DriftMonitor
from mmgp_cp_ros.conformal.estimate import Estimate, Requirements, Status
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import LEVELS, Correlations, Slice
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.model.fix import SAME_TALKER
from mmgp_cp_ros.model.geometric import RigState
from mmgp_cp_ros.model.model import Finding, Hearing, Model, silence
from mmgp_cp_ros.tracking.by_geometry import ByGeometry
from mmgp_cp_ros.tracking.by_manifold import ByManifold
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes
from mmgp_cp_ros.tracking.results import Talker, Update, Utterance
from mmgp_cp_ros.tracking.roster import Roster
from mmgp_cp_ros.tracking.speech import Heard, Speech, SpeechDetector
from mmgp_cp_ros.tracking.track import Track
from mmgp_cp_ros.tracking.turns import OWN_TURN, claim, finished_turns, own_slices

HOLD = 0.75  # s after the last sound for which the estimate stays about its talker
JUMP = 1.0  # s of missing time that end all tracks
# Until speech fills this share of a window, a result that is not OK says only that there is too little of it.
FILLED_FOR_MANIFOLD, FILLED_FOR_GEOMETRY = 0.85, 0.6
TRAILING = 0.2  # s of silence, after which the speech may have ended
NAMED_WIDTH = 1.5  # m; a wider estimate of the manifold process is nobody's in particular
EDGE = "speech is beginning or ending"
IGNORED = "the sound comes from an ignored box"


class Tracker:
    """`requirements` and `ignored` may be changed between windows."""

    def __init__(self, model: Model, requirements: Requirements | None = None, ignore: Sequence[float] = ()) -> None:
        self.model, self.requirements, self.ignored = model, requirements or Requirements(), IgnoredBoxes(ignore)
        self.drift = DriftMonitor()
        self.roster = Roster()
        self._geometry = None if model.locator is None else ByGeometry(model, model.locator, self.roster)
        self._manifold = ByManifold(model)
        self._detector = SpeechDetector()
        self._last: Speech | None = None  # that has ended
        self._recent: list[Heard] = []  # speech within the window
        self._hearing: Hearing | None = None  # of the last window that could have located anybody
        self._time = self._sliced_until = self._had_slices_at = -np.inf
        self._lag = 0.0  # s by which the speech seems to last too long, where only RTFs arrive
        self._owes_work = False

    @property
    def warning(self) -> str:
        """What has changed in the rig, if anything."""
        return self._geometry.monitor.warning if self._geometry else ""

    @property
    def changed_channels(self) -> tuple[int, ...]:
        return tuple(sorted(self._geometry.monitor.several or self._geometry.monitor.faults)) if self._geometry else ()

    def update(self, features: WindowFeatures, time: float | None = None) -> Update:
        """`time` is that of the window's end, in seconds on any clock; by default its own `end`."""
        self.catch_up()
        now, window = features.end if time is None else time, self.model.settings.window
        hearing = self.model.hear(features, self._geometry.monitor.state if self._geometry else RigState())
        pieces = [
            piece.shifted(now)
            for piece in features.slices or _stand_ins(hearing, now - self._time, self.model.settings)
        ]
        is_continued = now > self._time and pieces[0].start - self._sliced_until < JUMP
        utterances = [] if is_continued else list(self.finish())
        if hearing.links or hearing.screening.talking or self._hearing is None:
            self._hearing = hearing
        self._time, self._lag = now, 0 if features.slices else window - defaults.SLICE
        if features.slices:
            self._had_slices_at = now
        elif 0 < now - self._had_slices_at < JUMP:
            pieces = []  # a few were lost, and stand-ins would make the window's old speech new

        for piece in pieces:
            if (piece.start + piece.end) / 2 > self._sliced_until:
                self._sliced_until = piece.end
                utterances += self._take(piece, features, hearing)
        self._recent = [heard for heard in self._recent if heard.last > now - window] or self._recent[-1:]
        self.roster.forget(now)

        estimate = self._source(features, hearing, now)
        self.drift.update(estimate)
        self._owes_work = not utterances
        return Update(estimate, () if estimate.status is Status.FAULT else self._talkers(now), tuple(utterances))

    def catch_up(self) -> None:
        """Do now what the next `update` would begin with. Its result is the same, and comes sooner."""
        if self._geometry and self._owes_work:
            self._geometry.monitor.work()
        self._owes_work = False

    def finish(self) -> tuple[Utterance, ...]:
        """The input has ended or jumped: give the utterance that was going on, and forget the talkers."""
        self.catch_up()
        speech = self._detector.close()
        utterances = self._utterances(speech, ended=True) if speech is not None else []
        self.roster.tracks.clear()
        self._last, self._recent = None, []
        self._time = self._sliced_until = -np.inf
        return tuple(utterances)

    def _take(self, piece: Slice, features: WindowFeatures, hearing: Hearing) -> list[Utterance]:
        if self._geometry and hearing.links:
            piece = self._geometry.listen(piece, hearing)
        ended = self._detector.add(piece)
        speech = ended or self._detector.speech
        if speech is None:
            return []
        for heard in speech.heard:
            if not self._recent or heard.first > self._recent[-1].first:
                self._recent.append(heard)
                if self._geometry and self._hearing and self._hearing.links:
                    self._geometry.attribute(heard, self._hearing)
            elif heard.last < piece.end - max(self.model.settings.window, defaults.WINDOW):
                heard.fix = None
        if ended is not None:
            self._last = ended
            if not hearing.links:
                self._manifold.add(features, hearing, self._filled(ended))
        return self._utterances(speech, ended is not None)

    def _filled(self, speech: Speech) -> float:
        window = self.model.settings.window
        return max(min(speech.end, self._time) - max(speech.began, self._time - window), 0) / window

    def _source(self, features: WindowFeatures, hearing: Hearing, now: float) -> Estimate:
        speech = self._detector.speech
        if not hearing.links:
            if speech is not None:
                self._manifold.add(features, hearing, self._filled(speech))
            elif not hearing.screening.talking:
                self._manifold.add_silence(features)
        if speech is None and self._last is not None and features.slices:
            # The manifold process still hears the old speech while new sound waits to be known as speech.
            hold = self.model.settings.window if self._detector.sound and not hearing.links else HOLD
            speech = self._last if now - self._last.end < hold else None

        if self._geometry and hearing.links:
            if speech is None:
                return self._decide(silence(hearing))
            track = self._speaking(speech)
            heard = [one for one in self._recent if one.last > speech.start] or self._recent
            heard = own_slices(track.id if track else 0, heard, self.roster.confirmed)
            finding, track = self._geometry.locate(track, heard, now, hearing)
            is_edge = self._filled(speech) < FILLED_FOR_GEOMETRY or now - speech.end > TRAILING
        else:
            finding, track = self._doubted(self.model.examine_heard(features, hearing)), None
            if finding.scores is None:
                return self._decide(finding)
            # A window that is mostly sound needs no syllable: the released methods have always located it.
            sound = speech or self._detector.sound
            sound = sound if speech or (sound and self._filled(sound) > FILLED_FOR_GEOMETRY) else None
            if sound is None:
                return self._decide(silence(hearing))
            is_edge = bool(features.slices) and max(self._spanned(now), self._filled(sound)) < FILLED_FOR_MANIFOLD
        if self._is_ignored(finding, track):
            return self._decide(silence(hearing, IGNORED))
        estimate = self._decide(finding)
        if is_edge and estimate.needs_help:
            return self._decide(silence(hearing, EDGE))
        if not hearing.links and speech is not None:
            self._name(finding, estimate, speech.end)
        return estimate

    def _spanned(self, now: float) -> float:
        """The share of the window from its first speech to its last, pauses included."""
        window = self.model.settings.window
        return (self._recent[-1].last - max(self._recent[0].first, now - window)) / window if self._recent else 0.0

    def _speaking(self, speech: Speech) -> Track | None:
        """Whom the estimate is about: of those just heard, rather a person in the region, and then the latest."""

        def rank(track: Track) -> tuple[bool, bool, bool, bool, float]:
            is_ordinary = track.finding is not None and track.finding.status is Status.OK
            is_wanted = not self.ignored.hold(track.finding, self.model)
            has_spoken = claim(track.id, self._recent) >= OWN_TURN
            return is_wanted, track.fixes > 1, is_ordinary, has_spoken, track.last_heard

        since = max(self._recent[-1].last - HOLD, speech.start)
        heard = [track for track in self.roster.tracks if track.last_heard > since]
        return max(heard, key=rank, default=None)

    def _is_ignored(self, finding: Finding, track: Track | None) -> bool:
        return self.ignored.hold(track.finding if track and track.finding else finding, self.model)

    def _utterances(self, speech: Speech, ended: bool) -> list[Utterance]:
        """Of those who have finished: all of them if the speech has `ended`. Their slices are taken out of it."""
        hearing = self._hearing
        if hearing is None or not speech.heard:
            return []
        if self._geometry is None or not hearing.links:
            return self._whole_utterance(speech) if ended else []
        if ended:
            self._manifold.forget()
        utterances = []
        for number, turn in finished_turns(speech, self.roster.confirmed, ended):
            for known, own in self._geometry.parted(self.roster.get(number), turn, hearing):
                finding, track = self._geometry.locate(known, own, own[-1].last, hearing, whole=True)
                if not self._is_ignored(finding, track):
                    estimate = self._decide(finding)
                    utterances.append(Utterance(own[0].first, own[-1].last, estimate, track.id if track else 0))
        return utterances

    def _whole_utterance(self, speech: Speech) -> list[Utterance]:
        finding = self._manifold.finish()
        if finding is None or self._is_ignored(finding, None):
            return []
        finding = self._doubted(finding)
        end = max(speech.heard[-1].last - self._lag, speech.heard[0].last)
        estimate = self._decide(finding)
        return [Utterance(speech.heard[0].first, end, estimate, self._name(finding, estimate, end))]

    def _doubted(self, finding: Finding) -> Finding:
        """The manifold process can neither notice a changed channel nor leave it out."""
        if not self.warning or finding.scores is None:
            return finding
        return replace(finding, status=Status.UNFAMILIAR, reason=self.warning, moving=False)

    def _name(self, finding: Finding, estimate: Estimate, time: float) -> int:
        """The id of whoever stands at an estimate of the manifold process, or 0."""
        width = float((estimate.upper - estimate.lower).max())
        if estimate.status is Status.UNFAMILIAR or not width < NAMED_WIDTH:
            return 0
        place = np.append(estimate.position, self.model.height)[:3]
        track = self.roster.at(place, time, reach=max(SAME_TALKER, width / 2))
        if self._geometry and track.fixes > 1:  # the survey has placed them far better
            return track.id
        track.stand(place)
        track.finding, track.last_heard, track.confirmed = finding, max(time, track.last_heard), True
        return track.id

    def _talkers(self, now: float) -> tuple[Talker, ...]:
        talkers = []
        for track in sorted(self.roster.listed(now), key=lambda track: track.id):
            finding = track.finding
            if finding is not None and finding.scores is not None and not self._is_ignored(finding, track):
                finding = replace(finding, scores=track.bounds_at(finding.scores, now))
                estimate = self._decide(self._geometry.monitor.judged(finding) if self._geometry else finding)
                velocity = track.velocity[: len(self.model.axes)] * track.walks + 0.0
                talkers.append(Talker(track.id, estimate, velocity, track.last_heard))
        return tuple(talkers)

    def _decide(self, finding: Finding) -> Estimate:
        return self.model.decide(finding, self.requirements)


def _stand_ins(hearing: Hearing, elapsed: float, settings: FeatureSettings) -> list[Slice]:
    """For a window that came without slices: its new part, as all speech or all silence."""
    length, talking = min(elapsed, settings.window) if elapsed > 0 else settings.window, hearing.screening.talking
    nothing = Correlations.of((), np.zeros((0, settings.lag_count), np.float32))
    levels = np.full(LEVELS, 10.0 if talking else 1.0, np.float32)
    return [Slice(-length, 0.0, -length / 2, levels, talking, nothing)]
