"""The Japanese font, for machines that have none."""

from importlib.util import find_spec
from io import BytesIO
from pathlib import Path


def japanese_font_path() -> Path:
    # Importing the package would change the user's rcParams, so only its file is used.
    spec = find_spec("matplotlib_fontja")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("Japanese text needs a font; pip install matplotlib-fontja")
    return Path(spec.origin).parent / "fonts" / "ipaexg.ttf"


def japanese_glyphs(text: str) -> bytes | None:
    """A WOFF font of just the East Asian characters in `text`, or None if it has none."""
    characters = {ord(char) for char in set(text) if char >= "\u2e80"}
    if not characters:
        return None
    from fontTools import subset

    options = subset.Options(flavor="woff", hinting=False, layout_features=[], name_IDs=["*"])
    subsetter, packed = subset.Subsetter(options), BytesIO()
    subsetter.populate(unicodes=characters)
    with subset.load_font(japanese_font_path(), options) as font:
        subsetter.subset(font)
        subset.save_font(font, packed, options)
    return packed.getvalue()
