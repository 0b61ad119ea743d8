"""What every figure shares: colours, text that stays text, and embedding."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.figure import Figure

from wvm.output.wording import printable

P = ParamSpec("P")

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, VERMILION, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#777777"
PALETTE = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", VERMILION)
WIDTH = 5.6  # inches: the text stays legible when shrunk to a phone

_STYLE: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "wvm",
    "text.parse_math": False,
    "text.usetex": False,
}


def embedded(draw: Callable[P, Figure]) -> Callable[P, str]:
    """Make a drawing function return an address for an <img>, where no script can run."""

    @wraps(draw)
    def address(*arguments: P.args, **keywords: P.kwargs) -> str:
        buffer = io.BytesIO()
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(*arguments, **keywords).savefig(buffer, format="svg", metadata={"Date": None})
        return "data:image/svg+xml;base64," + b64encode(buffer.getvalue()).decode()

    return address


def short(name: str, most: int = 22) -> str:
    """Cut from the middle: long names tend to differ at their ends."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
