"""Finds a user's phrases in a recognizer's text, in spite of case, punctuation, spacing and small misspellings."""

import re
import unicodedata
from collections.abc import Sequence

from mmgp_cp_ros.errors import InputError

_UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff"  # Thai, Lao, kana and Han, where any letter may begin a word
_WORD = re.compile(rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+")


class Phrases:
    """A phrase matches a run of whole words. From 5 letters one of them may be wrong, from 15 two, and so on."""

    def __init__(self, phrases: Sequence[str]) -> None:
        if not phrases:
            raise InputError("phrases is empty; give the words that call the robot")
        for phrase in phrases:
            if not isinstance(phrase, str) or not words_of(phrase):
                raise InputError(f"each of phrases must be text with a letter or a digit in it, not {phrase!r}")
        self._letters = {phrase: "".join(words_of(phrase)) for phrase in phrases}

    def find(self, text: str) -> str | None:
        """The first of the phrases that `text` holds."""
        words = words_of(text)
        return next((phrase for phrase, letters in self._letters.items() if _holds(words, letters)), None)


def words_of(text: str) -> list[str]:
    """In lower case, and without accents or apostrophes."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return _WORD.findall("".join(one for one in letters if one not in "'’" and unicodedata.category(one)[0] != "M"))


def edit_distance(first: Sequence[str], second: Sequence[str]) -> int:
    """Levenshtein's, between letters or between words."""
    row = list(range(len(second) + 1))
    for index, item in enumerate(first, 1):
        above, row = row, [index]
        for column, other in enumerate(second):
            row.append(min(above[column] + (item != other), above[column + 1] + 1, row[column] + 1))
    return row[-1]


def _holds(words: list[str], letters: str) -> bool:
    for first in range(len(words)):
        run = ""
        for word in words[first:]:
            run += word
            slips = (min(len(run), len(letters)) + 5) // 10  # by the shorter, so that "root" is not "robot"
            if len(run) > len(letters) + slips:
                break
            if len(run) >= len(letters) - slips and edit_distance(run, letters) <= slips:
                return True
    return False
