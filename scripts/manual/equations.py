"""MkDocs hook: turn LaTeX between dollar signs into MathML, which browsers draw with no script."""

import html
import logging
import re
from xml.etree import ElementTree

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.equations")

_MARKED = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')
_CODE = re.compile(r"(?s)<(code|pre)\b.*?</\1>")
_OVERLINE = re.compile(r"<mo[^>]*>&#x02015;</mo></mover>")  # few fonts stretch it; manual.css does
_ENVIRONMENTS = {"align*", "array", "bmatrix", "cases", "matrix", "pmatrix"}
_TWO_PARTS = {"mfrac", "mroot", "msub", "msup"}


def on_page_content(content, page, **_):
    def drawn(found):
        tag, latex = found[1], html.unescape(found[2])
        try:
            return f'<{tag} class="equation">{mathml(latex, is_block=tag == "div")}</{tag}>'
        except ValueError as error:
            log.warning("%s: %s, in the equation %s", page.file.src_uri, error, latex.strip())
            return ""

    content = _MARKED.sub(drawn, content)
    if left := re.search(r".*(\$\$|\$ ?\\[a-zA-Z]).*", _CODE.sub("", content)):
        log.warning(
            "%s: this is not read as an equation. Put blank lines around a $$ block, and no space "
            "inside a $: %s",
            page.file.src_uri,
            left[0][:200],
        )
    return content


def mathml(latex, is_block=False):
    """Raises ``ValueError`` for bad LaTeX, most of which latex2mathml would draw as it stands."""
    latex = latex.replace("{aligned}", "{align*}").replace("{gathered}", "{matrix}")
    latex = re.sub(r"\\mathrm(?=\{\w\})", r"\\text", latex)  # a lone letter would stay italic
    bare = re.sub(r"\\.", "", latex)
    if bare.count("{") != bare.count("}"):
        raise ValueError("the braces do not match")
    if unknown := set(re.findall(r"\\begin\{(.*?)\}", latex)) - _ENVIRONMENTS:
        raise ValueError(f"the environment {min(unknown)} is not supported")
    try:
        drawn = convert(latex, display="block" if is_block else "inline")
        drawn = re.sub(r"\\([_%#$])", r"\1", drawn)  # escapes within \text
        elements = list(ElementTree.fromstring(drawn).iter())
    except Exception as error:  # the converter's errors have no common base
        raise ValueError(f"it cannot be read ({type(error).__name__})") from None
    if command := re.search(r"\\[a-zA-Z]+", drawn):
        raise ValueError(f"the command {command[0]} is not known")
    if any(one.tag.partition("}")[2] in _TWO_PARTS and len(one) != 2 for one in elements):
        raise ValueError("a command lacks an argument")
    drawn = re.sub(r"<mi>(?=[a-z]{2,}</mi>)", '<mi class="function">', drawn)  # such as ln
    return _OVERLINE.sub('<mo class="overline"></mo></mover>', drawn)
