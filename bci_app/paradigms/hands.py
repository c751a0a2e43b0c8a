"""A drawing of two hands, lying palm down as their owner sees them."""

from collections.abc import Sequence

from hardware.scene import RED, YELLOW, Disc, Polygon, Scene, Shape, Text, box

FINGERS = ("left-little", "left-index", "right-index", "right-little")

_SKIN, _ELECTRODE = "#b9bec7", "#4a505c"
_HALF_WIDTH = 0.029
# The right hand's fingers: their distance from the middle of the screen, and the height of their tips.
_TIPS = {"index": (0.24, 0.17), "middle": (0.31, 0.2), "ring": (0.38, 0.17), "little": (0.45, 0.1)}
_PALM = ((0.211, 0), (0.479, 0), (0.479, -0.15), (0.43, -0.26), (0.43, -0.33), (0.26, -0.33), (0.26, -0.26))
_THUMB = ((0.211, 0), (0.26, -0.26), (0.19, -0.19), (0.092, -0.042), (0.138, -0.008), (0.211, -0.1))


def spoken(finger: str) -> str:
    return f"{finger.replace('-', ' ')} finger"


def listed(currents_ma: Sequence[float]) -> str:
    return ", ".join(f"{spoken(finger)} {current:g} mA" for finger, current in zip(FINGERS, currents_ma))


def _tip(finger: str) -> tuple[float, float]:
    side, name = finger.split("-")
    return _TIPS[name][0] * (1 if side == "right" else -1), _TIPS[name][1]


def hands() -> Scene:
    shapes: list[Shape] = []
    for sign in (-1, 1):
        shapes += [Polygon(tuple((sign * x, y) for x, y in outline), _SKIN) for outline in (_PALM, _THUMB)]
        shapes.append(Disc(_SKIN, sign * 0.115, -0.025, _HALF_WIDTH))
        for x, y in _TIPS.values():
            shapes.append(box(sign * x - _HALF_WIDTH, -0.02, 2 * _HALF_WIDTH, y + 0.02, _SKIN))
            shapes.append(Disc(_SKIN, sign * x, y, _HALF_WIDTH))
    return (*shapes, *(Disc(_ELECTRODE, *_tip(finger), 0.012) for finger in FINGERS))


def target_mark(finger: str | None) -> Scene:
    if finger is None:
        return ()
    x, y = _tip(finger)
    return (Text("T", x, y + 0.085, 0.09, YELLOW),)


def band(finger: str) -> Polygon:
    x, y = _tip(finger)
    return box(x - _HALF_WIDTH - 0.006, y - 0.08, 2 * _HALF_WIDTH + 0.012, 0.05, RED)
