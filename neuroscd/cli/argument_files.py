"""Arguments that the command line takes from files, as in `neuroscd fit @study.txt`."""

import re
from pathlib import Path

from neuroscd.options.argument_file import read_words

_FLAG = re.compile(r"--(?:no-)?([\w-]+)|-(o)")


def with_files_read(words: list[str]) -> list[str]:
    """Put each file's words in its place, without the options that are also given outside it."""
    files = {place for place in range(len(words)) if _names_a_file(words, place)}
    given = {_option(word) for word in words} - {None, "set"}  # each --set names its own
    result = []
    for place, word in enumerate(words):
        if place not in files:
            result.append(word)
            continue
        option = None
        for inner in read_words(Path(word[1:]).expanduser()):
            option = _option(inner) or option
            if option not in given:
                result.append(inner)
    return result


def _names_a_file(words: list[str], place: int) -> bool:
    """A source or a column may have a name that begins with @, too."""
    word = words[place]
    if not word.startswith("@") or Path(word).exists():
        return False
    return Path(word[1:]).expanduser().is_file() or not any(map(_option, words[:place]))


def _option(word: str) -> str | None:
    if (found := _FLAG.match(word)) is None:
        return None
    return found[1] or "output"
