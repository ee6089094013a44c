"""A figure as an image inside the page."""

from base64 import b64encode
from io import BytesIO, StringIO

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from PIL import Image

from sofc_p2p.results.report.layout import lay_out

_RASTER_DPI = 200
_MOST_SVG_POINTS = 16_000  # at 25 bytes each; a denser picture is smaller as a PNG


def data_url(figure: Figure) -> str:
    lay_out(figure, RendererSVG(1, 1, StringIO()))
    image = BytesIO()
    if _points(figure) <= _MOST_SVG_POINTS:
        media_type = "svg+xml"
        figure.savefig(image, format="svg", dpi=_RASTER_DPI, metadata={"Date": None})
    else:
        media_type = "png"
        figure.set_dpi(_RASTER_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        _with_palette(Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())).save(
            image, "png"
        )
    return f"data:image/{media_type};base64,{b64encode(image.getvalue()).decode()}"


def _with_palette(pixels: Image.Image) -> Image.Image:
    """The pictures have few colours, and so are packed several times as fast."""
    reduced = pixels.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    # Averaged with its neighbours, the white would show against the page.
    reduced.putpalette([255 if level > 250 else level for level in reduced.getpalette() or ()])
    return reduced


def _points(figure: Figure) -> int:
    return sum(len(line.get_path()) for axes in figure.axes for line in axes.lines) + sum(
        len(path)
        for axes in figure.axes
        for area in axes.collections
        if not area.get_rasterized()
        for path in area.get_paths()
    )
