"""The report's quick layout, against matplotlib's own drawing."""

from base64 import b64decode
from io import BytesIO, StringIO

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.text import Text
from PIL import Image

from sofc_p2p.results import figures
from sofc_p2p.results.report import images
from sofc_p2p.results.report.layout import lay_out


def drawn_words(figure, monkeypatch):
    """Each piece of text that is drawn, with its box in points."""
    words, draw = [], Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text():
            words.append((text.get_text(), text.get_window_extent(renderer).frozen()))
        draw(text, renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        figure.draw(RendererSVG(*figure.bbox.size, StringIO()))
    return sorted(words, key=lambda word: (word[0], *word[1].p0.round(-1)))


@pytest.mark.parametrize("name", ["convergence", "demand", "heat", "import_duration", "trade_matrix"])
def test_labels_stand_where_matplotlib_puts_them_and_fit(odd_names, monkeypatch, name):
    ours, theirs = (getattr(figures, name)(odd_names) for _ in range(2))
    lay_out(ours, RendererSVG(1, 1, StringIO()))
    theirs.set(layout_engine="none", dpi=72)
    for placed, axes in zip(ours.axes, theirs.axes, strict=True):
        axes.set_position(placed.get_position())
    for figure in (ours, theirs):
        for mesh in (each for axes in figure.axes for each in axes.collections):
            mesh.set_rasterized(False)
    words, expected = drawn_words(ours, monkeypatch), drawn_words(theirs, monkeypatch)
    assert [text for text, _ in words] == [text for text, _ in expected]
    labels = {axis.label.get_text() for axes in ours.axes for axis in (axes.xaxis, axes.yaxis)}
    labels |= {each.get_text() for each in ours.texts}
    for text, box in words:
        error = min(np.abs(box.extents - other.extents).max() for same, other in expected if same == text)
        assert error < (8 if text in labels else 0.01), text
        assert ours.bbox.contains(*box.p0) and ours.bbox.contains(*box.p1), text
        # The boxes of slanted names overlap where their letters do not.
        assert name == "trade_matrix" or box.count_overlaps([other for _, other in words]) == 1, text


def test_a_dense_picture_keeps_its_colours(paper_day, monkeypatch):
    monkeypatch.setattr(images, "_MOST_SVG_POINTS", 0)
    figure = figures.community_supply(paper_day)
    packed = Image.open(BytesIO(b64decode(images.data_url(figure).removeprefix("data:image/png;base64,"))))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    true, shown = np.asarray(canvas.buffer_rgba())[..., :3].astype(int), np.asarray(packed.convert("RGB"))
    assert (shown[(true == 255).all(axis=2)] == 255).all()
    assert np.abs(true - shown).mean() < 0.5
