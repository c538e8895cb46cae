"""Dividing a figure that is too tall for a page."""

import io

# A figure may be shrunk by this much to stay whole.
MOST_SHRINKING = 1.3


def in_pages(png: bytes, page_ratio: float) -> list[bytes]:
    """Each cut is in the widest blank strip near a page's foot. `page_ratio` is height over width."""
    import numpy as np
    from PIL import Image

    image = Image.open(io.BytesIO(png))
    page = int(image.width * page_ratio)
    if image.height <= page * MOST_SHRINKING:
        return [png]
    inked = np.flatnonzero(np.asarray(image.convert("L")).min(axis=1) < 250)
    gaps, middles = np.diff(inked), (inked[1:] + inked[:-1]) // 2
    cuts = [0]
    while image.height - cuts[-1] > page * 1.1:
        is_near = (middles > cuts[-1] + page * 0.6) & (middles <= cuts[-1] + page * 1.1)
        # Of strips that are about as wide, the lowest.
        wide = np.flatnonzero(is_near & (gaps > max(0.8 * gaps[is_near].max(initial=0), 3)))
        if not len(wide):
            break
        cuts.append(int(middles[wide[-1]]))
    pieces = []
    for top, bottom in zip(cuts, [*cuts[1:], image.height], strict=True):
        piece = io.BytesIO()
        part = image.crop((0, top, image.width, bottom))
        part.save(piece, "png", dpi=image.info.get("dpi"), compress_level=3)
        pieces.append(piece.getvalue())
    return pieces
