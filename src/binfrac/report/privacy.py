"""A page is made to be published, so it names the user's files without their folders."""

import re
from collections.abc import Iterator
from typing import Any

_PATH_KEYS = ("file", "photometry", "known_binaries", "artificial_stars", "published")
# A folder's name may have spaces, but not the end of a file's name or of a clause.
_FOLDERS = re.compile(r"""(?<![^\s("'=])~?/(?=\S)(?:(?:(?!\.\w*\s|[:,;]\s)[^/\n])+/+)*""")


def _paths(value: Any, key: str = "") -> Iterator[str]:
    """Yield the paths with folders that nested dicts hold under any of _PATH_KEYS."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _paths(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, key)
    elif key in _PATH_KEYS and isinstance(value, str) and "/" in value and "://" not in value:
        yield value


def without_folders(content: Any, provenance: dict[str, Any]) -> Any:
    """Return `content`, which is text or nested lists and dicts, with each path cut to its name.

    The paths in `provenance` are found whatever their letters, and others by their form.
    """
    known = sorted(set(_paths(provenance)), key=len, reverse=True)

    def cleaned(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: cleaned(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(cleaned, value))
        if not isinstance(value, str):
            return value
        for path in known:
            value = value.replace(path, path.rpartition("/")[2])
        return _FOLDERS.sub("", value)

    return cleaned(content)
