"""What a screen can show. Units are screen heights, from the centre, with y up."""

from dataclasses import dataclass

WHITE = "#f2f2f2"
GREY = "#8a8f98"
BLUE = "#3d8bff"
GREEN = "#2ecc71"
RED = "#e8413a"
YELLOW = "#ffd23f"
BACKGROUND = "#16181d"


@dataclass(frozen=True)
class Text:
    text: str
    x: float = 0.0
    y: float = 0.0
    height: float = 0.04
    colour: str = WHITE


@dataclass(frozen=True)
class Disc:
    colour: str = WHITE
    x: float = 0.0
    y: float = 0.0
    radius: float = 0.018


@dataclass(frozen=True)
class Polygon:
    points: tuple[tuple[float, float], ...]  # the x and y of each corner
    colour: str = WHITE


Shape = Text | Disc | Polygon
Scene = tuple[Shape, ...]  # later shapes lie on top


def box(left: float, bottom: float, width: float, height: float, colour: str) -> Polygon:
    """A filled rectangle."""
    right = left + width
    top = bottom + height
    corners = ((left, bottom), (right, bottom), (right, top), (left, top))
    return Polygon(corners, colour)
