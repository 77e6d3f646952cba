"""Point labels that never overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glnem.figures.style import plain

_ANGLES = np.deg2rad([0, 180, 90, 270, 45, 135, 225, 315, 22, 158, 202, 338, 68, 112, 248, 292])
_MOST_KEPT_CLEAR = 1000


def label_points(
    axes: Any,
    points: np.ndarray,
    names: Sequence[str],
    order: np.ndarray,
    colours: Sequence[Any] = (),
) -> None:
    """Put each label, in `order`, at the nearest free place. A distant one gets a leader line.

    Call it last: it measures the laid-out figure.
    """
    figure = axes.figure
    figure.draw_without_rendering()
    pixels, point = axes.transData.transform(points), figure.dpi / 72
    # In a crowd, a label may cover points that have none.
    kept_clear = pixels if len(pixels) <= _MOST_KEPT_CLEAR else pixels[order]
    boxes = np.hstack([kept_clear - 2.2 * point, kept_clear + 2.2 * point])
    for i in order:
        text = axes.text(
            *points[i], plain(names[i], 18), fontsize="small", ha="center", va="center"
        )
        text.set(in_layout=False, color=colours[i] if colours else text.get_color())
        half = text.get_window_extent().size / 2 + [1.0 * point, 0.4 * point]
        gap, centre = _free_place(pixels[i], half, boxes, axes.bbox.extents, point)
        if centre is None:
            text.remove()
            continue
        text.set_position(axes.transData.inverted().transform(centre))
        boxes = np.vstack([boxes, [*centre - half, *centre + half]])
        if gap > 4:
            edge = axes.transData.inverted().transform(
                np.clip(pixels[i], centre - half, centre + half)
            )
            axes.plot(
                *np.transpose([points[i], edge]),
                color="0.2",
                lw=0.4,
                zorder=2,
                scalex=False,
                scaley=False,
            )


def _free_place(
    anchor: np.ndarray, half: np.ndarray, boxes: np.ndarray, frame: np.ndarray, point: float
) -> tuple[float, np.ndarray | None]:
    for gap in np.arange(3.0, 90.0, 3.0):
        for direction in np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]):
            centre = anchor + direction * (half + gap * point)
            low, high = centre - half, centre + half
            inside = (low >= frame[:2]).all() and (high <= frame[2:]).all()
            if inside and not ((low < boxes[:, 2:]) & (high > boxes[:, :2])).all(axis=1).any():
                return gap, centre
    return np.inf, None
