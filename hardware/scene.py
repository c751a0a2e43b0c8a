"""What a screen can show. Units are screen heights, from the centre, with y up."""

from dataclasses import dataclass

WHITE, GREY, BLUE, GREEN, RED, YELLOW = "#f2f2f2", "#8a8f98", "#3d8bff", "#2ecc71", "#e8413a", "#ffd23f"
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
    points: tuple[tuple[float, float], ...]
    colour: str = WHITE


Shape = Text | Disc | Polygon
Scene = tuple[Shape, ...]


def box(left: float, bottom: float, width: float, height: float, colour: str) -> Polygon:
    right, top = left + width, bottom + height
    return Polygon(((left, bottom), (right, bottom), (right, top), (left, top)), colour)
