"""Curves that users give as tables of points."""

from collections.abc import Iterable


def convex_corners(points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return points in order of x, less those that lie above a line between two others."""
    corners: list[tuple[float, float]] = []
    for x, y in points:
        while len(corners) > 1:
            (x0, y0), (x1, y1) = corners[-2:]
            if y1 <= (y0 + (y - y0) * (x1 - x0) / (x - x0)) * (1 + 1e-9):
                break
            corners.pop()
        corners.append((x, y))
    return corners
