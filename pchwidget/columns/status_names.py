"""What the name of a status column says about its 1."""

import re

_NO_EVENT = re.compile(
    r"censored|cnsr|susp(?:en[ds]|\b)|alive|living|surviv(?:ed|or|ing)|retained|(?<!radio)active"
    r"|running|working|ongoing|stayed|renewed|subscribed|still(?! ?b[io]r)|intact|in ?service"
    r"|(?:event|disease|relapse|progression) ?free$"
)
_EVENT = re.compile(r"dead|died|death|deceased|event|fail|churn|relapse|cancel|broken")
_DENIAL = re.compile(r"\b(?:is|has)?(?:(?:not|non|no|never|no ?longer|isnt) ?|un|in|de)$")
_LEGEND = re.compile(r"(?<![\d.])([01])\s*[=:]\s*([^,;/()\d]+)")


def words_of(text: str) -> str:
    """Return the words of a name in lower case, however they are joined."""
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def _says(pattern: re.Pattern[str], words: str) -> set[bool]:
    """Return True for each such word that is affirmed, and False for each that is denied."""
    return {not _DENIAL.search(words[: found.start()]) for found in pattern.finditer(words)}


def _one_is_no_event(text: str) -> bool | None:
    words = words_of(text)
    loud = _says(_EVENT, _NO_EVENT.sub("-", words))
    meanings = _says(_NO_EVENT, words) | {not said for said in loud}
    return meanings.pop() if len(meanings) == 1 else None


def is_reversed(name: str | None) -> bool:
    """Tell whether a name, however its words are joined, says that 1 or yes means no event."""
    for code, words in _LEGEND.findall(name or ""):
        if (meaning := _one_is_no_event(words.replace("censor", "censored"))) is not None:
            return meaning is (code == "1")
    flipped = bool(re.search(r"0\s*[=:]\s*(yes|true)", name or "", re.IGNORECASE))
    return _one_is_no_event(name or "") is (not flipped)


def is_two_faced(name: str | None) -> bool:
    """Tell whether a name, such as "censor", is used with either meaning."""
    words = words_of(name or "")
    bare = re.search(r"cens(?!ored|us|e)", words) and _one_is_no_event(words) is None
    return bool(bare) and not _LEGEND.search(name or "")
