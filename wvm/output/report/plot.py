"""A picture with two axes."""

from wvm import spelling
from wvm.output.report.canvas import Canvas, Scale, text_width

_WIDTH, _HEIGHT = 420, 250


class Plot(Canvas):
    """Two axes. `x` and `y` give the pixels."""

    def __init__(
        self, title: str, xs: tuple[float, float], ys: tuple[float, float], across: str, up: str
    ) -> None:
        super().__init__(title, _WIDTH, _HEIGHT + 48)
        self.y = Scale(*ys, _HEIGHT, 8)
        ticks = {tick: spelling.number(tick) for tick in self.y.ticks()}
        left = 30 + max(map(text_width, ticks.values()), default=0)
        self.x = Scale(*xs, left, _WIDTH - 20)
        self.axis_below(self.x, _HEIGHT, spelling.number)
        self.line([(left, self.y.start), (left, self.y.end)], width=1)
        for tick, text in ticks.items():
            self.line([(left - 4, self.y(tick)), (left, self.y(tick))], width=1)
            self.text(left - 7, self.y(tick), text, "end")
        self.text((left + self.x.end) / 2, _HEIGHT + 36, across)
        self.text(10, _HEIGHT / 2, up, turn=-90)
