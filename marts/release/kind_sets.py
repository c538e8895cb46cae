"""Sets of kinds of person. A large Table 1 has a million kinds, so these are arrays."""

import hashlib
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


class KindSet:
    """In rising order. A kind repeats if its people count twice."""

    def __init__(self, kinds: ArrayLike = ()) -> None:
        self.kinds = np.asarray(kinds, np.int32)

    @classmethod
    def together(cls, parts: "Iterable[KindSet]") -> "KindSet":
        first, *others = *parts, cls()
        if len(others) < 2:
            return first
        return cls(np.sort(np.concatenate([each.kinds for each in (first, *others)])))

    @classmethod
    def unpacked(cls, text: str) -> Self:
        bits = np.frombuffer(zlib.decompress(b64decode(text)), np.uint8)
        return cls(np.flatnonzero(np.unpackbits(bits)))

    def __len__(self) -> int:
        return len(self.kinds)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, KindSet) and np.array_equal(self.kinds, other.kinds)

    def __repr__(self) -> str:
        """It tells any two apart, since it goes into fingerprints."""
        return f"KindSet({hashlib.sha256(self.kinds.data).hexdigest()})"

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return zlib.crc32(self.kinds.data)

    def beyond(self, part: "KindSet") -> "KindSet | None":
        """Its other kinds, if it has all of that part's and more."""
        rest = np.setdiff1d(self.kinds, part.kinds)
        return KindSet(rest) if len(rest) and np.isin(part.kinds, self.kinds).all() else None


def packed(kinds: np.ndarray) -> str:
    """Distinct kinds in any order, as text."""
    is_there = np.zeros(kinds.max(initial=0) + 1, bool)
    is_there[kinds] = True
    return b64encode(zlib.compress(np.packbits(is_there).data, 1)).decode()
