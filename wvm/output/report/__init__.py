"""report.html: one self-contained page. Start at `page.py`, which fills `templates/`.

- `atlas.py`: an index of the findings by column and by pair, and the cells of effects' tables.
- `canvas.py`: the SVG drawing that all figures share.
- `forests.py`: effects with their intervals.
- `invariance_figures.py`, `link_figures.py`: the evidence from comparing environments.
- `network.py`, `screen_figures.py`: the graph of causes, and a screen's map and controls.
"""
