"""Whole numbers in place of people's identifiers and events' text, a batch of rows at a time."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute

Array = Any


class People:
    """Finds each by a hash, and then compares the text, so that a collision misplaces nobody."""

    def __init__(self, identifiers: Array, hashes: Array, numbers: Array) -> None:
        self._identifiers, self._numbers = identifiers, numbers
        index = pd.Index(hashes.to_numpy())
        self._places = np.flatnonzero(~index.duplicated()) if index.has_duplicates else None
        self._index = index if self._places is None else index[self._places]

    def numbers_of(self, identifiers: Array, hashes: Array) -> Array:
        """Null for anyone who is unknown."""
        found = self._look_up(hashes.to_numpy())
        places = pyarrow.array(found, mask=found < 0)
        if compute.any(compute.not_equal(self._identifiers.take(places), identifiers)).as_py():
            places = compute.index_in(identifiers, self._identifiers)
        return self._numbers.take(places)

    def _look_up(self, hashes: np.ndarray) -> np.ndarray:
        # A person's events often lie together.
        starts = np.flatnonzero(np.concatenate([[True], hashes[1:] != hashes[:-1]]))
        found = self._index.get_indexer(pd.Index(hashes[starts], copy=False))
        if self._places is not None:
            found = np.where(found < 0, found, self._places[found])
        return np.repeat(found, np.diff(starts, append=len(hashes)))


class Texts:
    """Each distinct text, numbered from 0 in the order in which they come."""

    def __init__(self, known: Array) -> None:
        self.known = known

    def numbers_of(self, texts: Array) -> Array:
        """`texts` is in chunks, which are then numbered alike."""
        encoded = texts.dictionary_encode()
        distinct = encoded.chunks[-1].dictionary
        numbers = compute.index_in(distinct, self.known)
        if numbers.null_count:
            self.known = pyarrow.concat_arrays([self.known, distinct.filter(numbers.is_null())])
            numbers = compute.index_in(distinct, self.known)
        return numbers.take(pyarrow.chunked_array([each.indices for each in encoded.chunks]))
