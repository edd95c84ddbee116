"""The shape of the cost curves about a point, taken one side at a time."""

from typing import NamedTuple

import numpy as np

from eldsolvers.problem.curves.pieces import Curves


class Side(NamedTuple):
    """Moving a distance d one way costs about slope·d + curvature·d²/2.

    The curve is smooth for the distance `smooth`, and its piece ends after `room`.
    """

    slope: np.ndarray
    curvature: np.ndarray
    smooth: np.ndarray
    room: np.ndarray


def sides(curves: Curves, x: np.ndarray, near: float) -> tuple[Side, Side]:
    """Return the ways up and down from `x`. A valve point or an end within `near` is reached.

    Each variable keeps to its piece, but may pass to one that joins it without a jump.
    """
    own = curves.nearest(x)
    up, down = (_side(curves, _onward(curves, own, x, way, near), x, way, near) for way in (1, -1))
    # At a concave corner no one slope fits both ways, and the variable keeps to its own piece.
    corner = (up.slope + down.slope < -1e-9) & (up.room > 0) & (down.room > 0)
    if not corner.any():
        return up, down
    up, down = (
        Side(*np.where(corner, _side(curves, own, x, way, near), side))
        for way, side in ((1, up), (-1, down))
    )
    return up, down


def _onward(curves: Curves, own: np.ndarray, x: np.ndarray, way: int, near: float) -> np.ndarray:
    if len(curves.low) == len(own):
        return own
    other = np.clip(own + way, curves.start[:-1], curves.start[1:] - 1)
    joint = (curves.low if way > 0 else curves.high)[other]
    reached = (other != own) & (np.abs(joint - x) <= near)
    joint = np.where(reached, joint, x)
    here, there = curves.at(own).values(joint), curves.at(other).values(joint)
    return np.where(reached & (np.abs(there - here) <= 1e-9 * (1 + np.abs(here))), other, own)


def _side(curves: Curves, piece: np.ndarray, x: np.ndarray, way: int, near: float) -> Side:
    own = curves.at(piece)
    arch = np.floor(own.phases(x + way * near))
    ripple = own.arch(np.pi * (own.phases(x) - arch))
    slope, curvature = (
        own.slopes(x, way * near) + ripple[1],
        own.curvatures(x, way * near) + ripple[2],
    )
    room = way * ((curves.high if way > 0 else curves.low)[piece] - x)
    room = np.where(room > near, room, 0.0)
    valve = own.valve_points(arch + (way > 0))
    return Side(way * slope, curvature, np.fmin(way * (valve - x), room), room)
