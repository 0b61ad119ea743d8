"""report.html: one self-contained page. Start at `page.py`, which fills `templates/`.

- `atlas.py`: an index of the findings by column and by pair, and the cells of effects' tables.
- `canvas.py`: the SVG drawing that all figures share.
- `forests.py`: effects with their intervals.
- `invariance_figures.py`: the residuals and the statistics of the invariance routes.
- `link_figures.py`: a link's effect in each environment, and the tests of its shifts.
- `network.py`, `screen_figures.py`: the graph of causes, and a screen's map and controls.
"""
