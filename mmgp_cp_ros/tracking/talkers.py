"""The tracker of talkers, for every rig: slices in, beliefs out. It knows a locator only by its interface.

Each slice is scanned and associated with a source. Where that may be no voice, the slice is searched again without it.
The slices of each talker's turn are then pooled, and located together.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from mmgp_cp_ros.defaults import SLICE
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.evidence import Evidence, Locator, Sound
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.mixture import Mixture, joined
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.belief import Belief, Beliefs, Turn
from mmgp_cp_ros.tracking.feed import Hop
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes
from mmgp_cp_ros.tracking.motion import walks
from mmgp_cp_ros.tracking.settings import TrackerSettings
from mmgp_cp_ros.tracking.speech import Heard, Segmenter
from mmgp_cp_ros.tracking.tracks import Track, Tracks
from mmgp_cp_ros.tracking.turns import share_out, speakers

Scan = Callable[..., Evidence | None]  # Locator.scan


class TalkerTracker:
    """`voices_only` and `ignored` may be changed between hops."""

    def __init__(self, voices_only: bool = True, settings: TrackerSettings | None = None) -> None:
        self.settings, self.voices_only, self.ignored = settings or TrackerSettings(), voices_only, IgnoredBoxes()
        self.tracks = Tracks(self.settings)
        self.forget()

    def forget(self) -> None:
        """Everything, since the input has ended or jumped."""
        self._segmenter = Segmenter(self.settings)
        self._speech: list[Heard] = []  # that is going on, less the turns that have ended
        self._ended: list[Heard] = []  # the speech before that
        self.tracks.forget()

    @property
    def speaks_since(self) -> float:
        """When the speech began that is going on; infinite while there is none."""
        return self._speech[0].first if self._speech else np.inf

    def follow(self, hop: Hop, locator: Locator) -> Beliefs:
        turns = [turn for piece in hop.slices for turn in self.take(piece, locator.scan)]
        utterances = []
        for turn in turns + (self.close() if hop.is_last else []):
            turn = replace(turn, end=hop.end_of(turn))
            belief = self._locate(turn, hop.all_of(turn), locator, turn.end, is_whole=True)
            utterances += [belief] if belief and not belief.is_ignored else []
        if hop.is_last:
            return Beliefs(None, (), tuple(utterances))

        source = None
        for turn in self._speaking(hop):
            filled = hop.filled(turn, hop.now)
            if (known := turn.track) and known.evidence and self._adds_little(turn, known):
                source = self._spoken(turn, known, known.evidence, locator, hop.now)
                filled -= max(turn.end - known.pooled[-1].end, 0) / hop.window
            else:
                source = self._locate(turn, hop.latest_of(turn), locator, hop.now)
            latest = turn.speech[-1]
            is_ousted = bool(latest.sources) and latest.sources[0] not in (turn.track, *turn.others)
            is_ending = is_ousted or hop.now - latest.last > SLICE
            is_partial = hop.is_sliced and (is_ending or filled < locator.needs)
            source = source and replace(source, is_partial=is_partial)
        return Beliefs(source, self._listed(locator, hop.now), tuple(utterances))

    def take(self, piece: Slice, scan: Scan) -> list[Turn]:
        """Take in the next slice, and return the turns that it shows to have ended."""
        heard = self._segmenter.sound_in(piece)
        if heard is not None and not self.voices_only:
            piece = replace(piece, voiced=True)
        sources, ratio = tuple[Track, ...](), 1.0
        if heard or (self.voices_only and not piece.voiced and piece.is_steady):
            sources, ratio = self._sources(piece, scan)
        heard = heard and replace(heard, slice=piece, sources=sources, voice_ratio=ratio)
        settled, has_ended = self._segmenter.settle(piece.end, heard, piece.voiced)
        self._speech += settled
        # The detector is late, so what led up to a voice was its own, unless the voice rose above a steady sound.
        for one in settled if piece.voiced else ():
            is_apart = one.slice.is_steady and piece.levels.max() > self.settings.onset * one.slice.levels.max()
            if one.sources and sources[:1] in ((), one.sources) and not (is_apart or one.slice.voiced):
                one.sources[0].weigh_voice(1 / one.voice_ratio)
        self.tracks.forget(piece.end)
        return self.close() if has_ended else self._finished_turns() if settled else []

    def close(self) -> list[Turn]:
        """End the speech that is going on."""
        self._ended, self._speech = self._speech, []
        return [self._turn(*own) for own in self._shared(self._ended).items()]

    def _sources(self, piece: Slice, scan: Scan) -> tuple[tuple[Track, ...], float]:
        """The source that dominates a slice, and any behind it; and the likelihood ratio that the first is a voice."""
        settings, tracks, time = self.settings, self.tracks, piece.centre
        evidence = scan(piece, tracks.expected(time))
        if evidence is None or (first := tracks.associate(evidence, time)) is None:
            return (), 1.0
        second, ratio = None, 1.0
        first.voice = first.voice if self.voices_only else settings.proven
        if not piece.voiced:
            first.was_steady = piece.is_steady
            ratio = settings.steady if piece.is_steady else settings.voiceless ** (first.voice > settings.missed)
        elif first.voice < settings.proven or self._is_ignored(first):
            known = [first, *(one for one in self._unwanted(time) if one is not first)]
            if (behind := scan(piece, tracks.expected(time), _places(known))) is not None:
                second = tracks.associate(behind, time, known)
            # The detected voice is the first's, unless it is the second's, or that of somebody who was not found.
            others = (one.voice * min(tracks.activity(one, time), 1) for one in tracks if one is not first)
            ratio = 1 / max([settings.hidden, *others])
        ratio **= (odds := float(evidence.odds.sum())) / (odds + settings.chance)  # a faint source shows little
        first.weigh_voice(ratio)
        return (first, second) if second else (first,), ratio

    def _finished_turns(self) -> list[Turn]:
        """Of those after whom only others have been heard for a while. Their slices are taken out of the speech."""
        shared = self._shared(self._speech)
        since = self._speech[-1].last - self.settings.turn
        turns = [self._turn(track, shared.pop(track)) for track, own in list(shared.items()) if own[-1].last <= since]
        if turns:
            until, kept = max(turn.end for turn in turns), {one for own in shared.values() for one in own}
            gone = {turn.track for turn in turns}
            self._speech = [
                replace(one, sources=tuple(track for track in one.sources if track not in gone))
                for one in self._speech
                if one in kept or one.last > until
            ]
        return turns

    def _speaking(self, hop: Hop) -> list[Turn]:
        """What those who spoke in this hop have said in its window, and last the latest talker, unless long silent."""
        since, news = hop.now - hop.window, hop.slices[0].end if hop.slices else hop.now
        is_held = bool(self._ended) and self._ended[-1].last > max(news - self.settings.hold, since)
        speech, turns = self._speech or self._ended * is_held, []
        shared = list(self._shared(speech).items())
        for track, own in [one for one in shared[:-1] if one[1][-1].slice.end >= news] + shared[-1:]:
            earlier = [one for one in self._ended if self._speech and track in one.sources and one.last > since]
            turn = self._turn(track, _after(since, earlier + own))
            turns.append(replace(turn, start=(earlier + own)[0].first, speech=tuple(_after(since, speech))))
        return turns

    def _turn(self, track: Track | None, own: list[Heard]) -> Turn:
        stood = [one.slice for one in own if track is None or one.slice.centre >= track.walked_until]
        since = own[0].first - self.settings.memory
        others = tuple(one for one in self._unwanted(own[-1].last) if one is not track and one.last_heard > since)
        return Turn(own[0].first, own[-1].last, track, tuple(own), tuple(stood or [own[-1].slice]), others)

    def _adds_little(self, turn: Turn, track: Track) -> bool:
        """Whether the slices since the track's were pooled are few, and have each shown it where it stood."""
        known, new = track.evidence, set(turn.slices) - set(track.pooled)
        if known is None or not known.is_sure or known.outlier or turn.others:
            return False
        has_stood = track.walking < 1 - self.settings.confirmed and track.walked_until < track.pooled[0].centre
        won = {one.slice for one in turn.speech if one.sources[:1] == (track,)}
        return has_stood and new <= won and len(new) < self.settings.renewed * len(turn.slices)

    def _locate(self, turn: Turn, sound: Sound, locator: Locator, time: float, is_whole: bool = False) -> Belief | None:
        """Where the talker of a turn is at `time`."""
        settings, track = self.settings, turn.track
        evidence = track.called if track else None
        if track is None or turn.end > track.called_until:
            evidence = locator.evidence(replace(sound, earlier=evidence), _places(turn.others))
        if evidence is None:
            return None
        loudest = [one.sources[0] for one in turn.speech if one.sources]
        is_drowned = sum(source in turn.others for source in loudest) > len(loudest) / 2
        # What is left of a source that is left out can look like a faint new one.
        if is_drowned and (evidence.outlier or not evidence.is_sure or settings.birth * evidence.odds.sum() < 1):
            # They explain the detected voice if one is a voice, or if it was brief enough to be a mistake.
            if any(map(self._is_ignored, loudest)):
                return Belief(evidence, ignored=1.0)
            if sum(one.end - one.start for one in turn.slices if one.voiced) < settings.brief:
                return None
        if track is None or track.walking < 0.5:
            heard = {source for one in turn.speech for source in one.sources}
            track = self.tracks.pool(evidence, heard, turn.slices[0].centre, turn.slices[-1].centre) or track

        if track is not None and (evidence.is_sure or track.walking > 0.5):
            track.evidence, track.pooled = evidence, turn.slices
            if is_whole:
                track.called, track.called_until = evidence, turn.end
            if evidence.chance_in(self.ignored) <= 0.5:
                self.tracks.name(track)
        return self._spoken(turn, track, evidence, locator, time)

    def _spoken(self, turn: Turn, track: Track | None, evidence: Evidence, locator: Locator, time: float) -> Belief:
        odds = speakers(turn.speech, track, self.settings)
        rivals = {one: min(odds[one] / odds[track], 1) for one in odds if track and one not in (track, *turn.others)}
        belief = self._believe(track, locator.recall(evidence, time), turn.end, time, rivals)
        ignored = evidence.chance_in(self.ignored)
        return replace(belief, start=turn.start, ignored=ignored, slices=turn.slices, without=_places(turn.others))

    def _listed(self, locator: Locator, now: float) -> tuple[Belief, ...]:
        """Everybody who was heard lately, by id."""
        beliefs = []
        for track in sorted(self.tracks.recent(now), key=lambda track: track.id):
            if track.id and track.evidence and track.voice >= self.settings.confirmed:
                belief = self._believe(track, locator.recall(track.evidence, now), track.last_heard, now, {})
                shuffle = self.settings.shuffle * max(now - track.last_heard - self.settings.hold, 0)
                beliefs.append(replace(belief, shuffle=shuffle, ignored=track.evidence.chance_in(self.ignored)))
        return tuple(belief for belief in beliefs if not belief.is_ignored)

    def _believe(
        self, track: Track | None, evidence: Evidence, end: float, time: float, rivals: dict[Track, float]
    ) -> Belief:
        """Each rival has its odds of being the talker. Nobody sets off in the silence after `end`."""
        number = track.id if track and track in self.tracks else 0
        if track is None or evidence.standing == np.inf:
            return Belief(evidence, end, end, number)
        standing, otherwise, velocity = _unless_standing(
            track.ahead(time if track.walking > 0.5 else end, self.settings, evidence.standing)
        )
        share, is_voice = 1 / (1 + sum(rivals.values())), track.voice >= self.settings.confirmed
        if parts := [one.ahead(time, self.settings).scaled(odds) for one, odds in rivals.items()]:
            otherwise = joined([otherwise, *parts]).scaled(share)
        return Belief(evidence, end, end, number, standing * share, otherwise, velocity, is_voice=is_voice)

    def _shared(self, speech: list[Heard]) -> dict[Track | None, list[Heard]]:
        return share_out(speech, self._unwanted(speech[-1].last), self.settings) if speech else {}

    def _unwanted(self, time: float) -> list[Track]:
        """The recent sources that are ignored, or are no voice. So is a doubtful one, if another is heard too."""
        heard = {track for one in self._speech or self._ended for track in one.sources}
        has_voice = any(track.voice >= self.settings.confirmed and not self._is_ignored(track) for track in heard)
        least = self.settings.confirmed if has_voice else 0.5
        return [track for track in self.tracks.recent(time) if track.voice < least or self._is_ignored(track)]

    def _is_ignored(self, track: Track) -> bool:
        return track.sighting is not None and track.sighting.chance_in(self.ignored) > 0.5


@remembered
def _unless_standing(belief: Mixture) -> tuple[float, Mixture, Floats]:
    """The probability of standing; all that the pooled evidence does not stand for; and the velocity."""
    is_walking, velocity = walks(belief), np.zeros(3)
    if (standing := float(belief.weights @ ~is_walking)) <= 0.5:
        velocity[:2] = np.average(belief.means[:, 3:], axis=0, weights=belief.weights * is_walking)
    return standing, belief.take(is_walking | (standing <= 0.5)), velocity


def _places(tracks: Iterable[Track]) -> Floats:
    return np.array([track.place for track in tracks]).reshape(-1, 3)


def _after(since: float, heard: list[Heard]) -> list[Heard]:
    return [one for one in heard if (one.slice.start + one.slice.end) / 2 > since] or heard[-1:]
