"""The comparison as one HTML page that needs no other file, and fetches nothing."""

import base64
import io
from html import escape
from importlib import resources
from string import Template

from PIL import Image

from upreel.jobs.compare.detail import Box
from upreel.jobs.compare.plot import draw_plot
from upreel.jobs.compare.results import BASELINE, Comparison
from upreel.jobs.compare.views import ZOOM, Gallery


def write_page(comparison: Comparison, gallery: Gallery) -> bytes:
    """Every text goes through `escape`, and none reaches the page's script."""
    names = gallery.names(comparison)
    usual = comparison.usual_look.name if comparison.usual_look else comparison.scores[0].method
    window = gallery.views[usual].window
    notes = [*comparison.explanation(), *(f"Warning: {warning}." for warning in comparison.warnings)]
    template = Template(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.substitute(
        name=escape(comparison.input),
        job=escape(comparison.job()),
        verdict="".join(f"<p>{escape(line)}</p>" for line in comparison.verdict()),
        left_options=_options(names, "source" if usual == BASELINE else BASELINE),
        right_options=_options(names, usual),
        width=window.width,
        height=window.height,
        windows="".join(_image(gallery.views[name].window, name, f'data-name="{escape(name)}"') for name in names),
        motion=_motion(gallery),
        looks=_looks(comparison),
        table=_table(comparison.table(), [score.method for score in comparison.scores]),
        notes="".join(f"<p>{escape(note)}</p>" for note in notes),
        plot=draw_plot(comparison),
        moment=f"The frame at {gallery.sample.seconds:.2f} s" if comparison.encoder else "The image",
        overview=_overview(gallery),
        zoom=ZOOM,
        crops="".join(_crops(gallery, names, index) for index in range(len(gallery.crop_boxes))),
    )
    return page.encode("utf-8", "replace")  # a file's name need not be valid Unicode


def _options(names: list[str], selected: str) -> str:
    return "".join(f"<option{' selected' * (name == selected)}>{escape(name)}</option>" for name in names)


def _image(image: Image.Image, description: str, attributes: str = "", lossless: bool = True) -> str:
    """Lossless by default, or the page would compare an encoder's artefacts."""
    data = io.BytesIO()
    image.save(data, "WEBP", lossless=lossless, method=1, quality=25 if lossless else 95)
    address = f"data:image/webp;base64,{base64.b64encode(data.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" {attributes} src="{address}">'


def _motion(gallery: Gallery) -> str:
    if not gallery.excerpt:
        return ""
    frame = gallery.excerpt.frame
    strips = "".join(_image(strip, name, lossless=False) for name, strip in gallery.strips.items())
    screen = (
        f'<figure><canvas width="{frame.width}" height="{frame.height}"></canvas><figcaption></figcaption></figure>'
    )
    return (
        f'<h2>In motion</h2><div id="player" class="crops" data-rate="{gallery.rate}">{screen * 2}</div>'
        '<p><button id="play">Play</button> Up to a second of the two chosen above, lightly compressed.</p>'
        f'<div id="strips" hidden>{strips}</div>'
    )


def _looks(comparison: Comparison) -> str:
    if not comparison.looks:
        return ""
    table = _table(comparison.looks_table(), [look.name for look in comparison.looks])
    return (
        f'<h2>Sharpening</h2><div class="scroll">{table}</div>'
        f"<p>The looks of {escape(comparison.looks[0].method)}. Click on one to see it above.</p>"
    )


def _table(rows: list[list[str]], names: list[str]) -> str:
    """`names` are those of the views that the rows stand for."""
    heading = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = ""
    for name, (label, *figures) in zip(names, rows[1:], strict=True):
        cells = "".join(f"<td>{escape(figure)}</td>" for figure in figures)
        body += f'<tr data-name="{escape(name)}"><th scope="row">{escape(label)}</th>{cells}</tr>'
    return f"<table><thead><tr>{heading}</tr></thead><tbody>{body}</tbody></table>"


def _overview(gallery: Gallery) -> str:
    def outline(box: Box, label: str) -> str:
        left, top, right, bottom = (100 * edge / side for edge, side in zip(box, gallery.size * 2, strict=True))
        place = f"left:{left:.2f}%;top:{top:.2f}%;width:{right - left:.2f}%;height:{bottom - top:.2f}%"
        return f'<span style="{place}">{label}</span>'

    crops = "".join(outline(box, str(number)) for number, box in enumerate(gallery.crop_boxes, 1))
    return _image(gallery.overview, "the whole frame") + outline(gallery.window_box, "") + crops


def _crops(gallery: Gallery, names: list[str], index: int) -> str:
    figures = ""
    for name in names:
        crop = gallery.views[name].crops[index]
        image = _image(crop, f"crop {index + 1}, {name}", f'width="{crop.width * ZOOM}" height="{crop.height * ZOOM}"')
        figures += f'<figure data-name="{escape(name)}">{image}<figcaption>{escape(name)}</figcaption></figure>'
    return f'<h3>Crop {index + 1}</h3><div class="crops">{figures}</div>'
