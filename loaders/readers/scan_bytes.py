"""What one pass over a text file's bytes shows, before any of it is parsed."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from epimart.loaders.readers.encoding import BLOCK
from epimart.loaders.readers.limits import LONGEST_LINE
from epimart.loaders.readers.packing import open_bytes

# How UTF-8 starts each of Unicode's other spaces.
UNUSUAL_SPACES = (b"\xc2\xa0", b"\xe1\x9a", b"\xe1\xa0", b"\xe2\x80", b"\xe2\x81", b"\xe3\x80")
SEPARATE_ACCENTS = (b"\xcc", b"\xcd")
FULL_WIDTH_OR_MARK = (b"\xef\xbc", b"\xef\xbd", b"\xef\xbb")
UNTIDY = UNUSUAL_SPACES + SEPARATE_ACCENTS + FULL_WIDTH_OR_MARK


@dataclass(frozen=True)
class ByteScan:
    # Up to the last that is not blank. 0 if one is too long.
    lines: int
    last_line: str = ""
    is_tidy: bool = False
    has_hashes: bool = True


def scan_bytes(path: Path, delimiter: str) -> ByteScan:
    import numpy as np

    ends_a_cell = np.zeros(256, bool)
    ends_a_cell[list(f'{delimiter}"\r\n'.encode())] = True
    breaks, tail, is_tidy, has_hashes = 0, b"", True, False
    with open_bytes(path) as file:
        while block := file.read(BLOCK):
            # With the byte before it, so that a pair on the border of two blocks is seen.
            joined = tail[-1:] + block if tail else block.removeprefix(codecs.BOM_UTF8)
            codes = np.frombuffer(joined, np.uint8)
            found = int(np.count_nonzero(codes[-len(block) :] == ord("\n")))
            if len(block) > LONGEST_LINE * (found + 1):
                return ByteScan(0)
            has_hashes = has_hashes or b"#" in block
            is_tidy = is_tidy and (delimiter == "\t" or b"\t" not in block)
            if is_tidy:
                spaces = np.flatnonzero(codes == ord(" "))
                beside = codes.take(np.concatenate([spaces - 1, spaces + 1]), mode="clip")
                is_tidy = not ends_a_cell[beside].any() and (
                    joined.isascii() or not any(each in joined for each in UNTIDY)
                )
            breaks += found
            tail = tail[-4096:] + block[-65536:]
    content = tail.rstrip(b"\r\n")
    return ByteScan(
        breaks - tail[len(content) :].count(b"\n") + 1,
        content.rpartition(b"\n")[2].decode("utf-8", "replace"),
        is_tidy and not tail.endswith(b" "),
        has_hashes,
    )
