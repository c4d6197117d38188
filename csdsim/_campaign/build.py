"""Names this build, so that two that share a version number are still told apart."""

import hashlib
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable

import csdsim


def _sources(folder: Traversable) -> Iterator[bytes]:
    for item in sorted(folder.iterdir(), key=lambda item: item.name):
        if item.is_dir():
            yield from _sources(item)
        elif item.name.endswith((".py", ".cpp", ".hpp", ".pyx", ".pxi")):
            yield item.read_bytes().replace(b"\r", b"")


# Taken on import, since a worker may outlive the files that it was started from.
BUILD = hashlib.sha256(b"\0".join(_sources(resources.files(csdsim)))).hexdigest()[:10]
