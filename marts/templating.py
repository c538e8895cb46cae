"""Keeping compiled Jinja templates between processes, since compiling takes longer than a small refresh."""

import hashlib
from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket


class _Cache(jinja2.FileSystemBytecodeCache):
    """In Jinja's own temporary folder, which only the user can read. A full disk costs only time."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def compiled_templates(*modules: str) -> jinja2.BytecodeCache | None:
    """`modules` are the files of the environment and its filters, which affect what is compiled."""
    code = b"".join(Path(each).read_bytes() for each in modules) + jinja2.__version__.encode()
    with suppress(OSError, RuntimeError):
        return _Cache(pattern=f"epimart-{hashlib.sha256(code).hexdigest()[:16]}-%s.cache")
    return None
