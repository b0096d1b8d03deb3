"""What an error message says after a word that is not known."""

import re
from collections.abc import Iterable

_LONGEST_WORD = 64
_LONGEST_LIST = 300
_SHORTEST_TYPO = 4  # in a shorter word, one other letter is another word


def near_miss(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the word that was clearly meant, or else the choices.

    A word that is merely similar is never offered. It may mean the opposite, as min_current does for
    max_current, or another device, as sdm630 does for sdm230.
    """
    choices = sorted(known)
    typed = _letters(word[:_LONGEST_WORD])
    meant = [each for each in choices if _letters(each) == typed]
    meant = meant or [each for each in choices if _is_typo(typed, _letters(each))]
    if len(meant) == 1:
        return f"did you mean '{meant[0][:_LONGEST_WORD]}'?"
    listed = ", ".join(choices)
    if len(listed) > _LONGEST_LIST:
        listed = listed[:_LONGEST_LIST].rpartition(" ")[0] + " ..."
    return f"choose from {listed}" if choices else "there is none"


def _letters(word: str) -> str:
    return re.sub("[-_ ]", "", word.lower())


def _is_typo(typed: str, word: str) -> bool:
    """Whether one letter is missing, extra or wrong, or two have changed places. A digit is never a typo."""
    if max(len(typed), len(word)) < _SHORTEST_TYPO or abs(len(typed) - len(word)) > 1:
        return False
    while typed and word and typed[0] == word[0]:
        typed, word = typed[1:], word[1:]
    while typed and word and typed[-1] == word[-1]:
        typed, word = typed[:-1], word[:-1]
    if any(letter.isdigit() for letter in typed + word):
        return False
    return max(len(typed), len(word)) == 1 or (len(typed) == 2 and typed == word[::-1])
