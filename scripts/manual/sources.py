"""MkDocs hook: give a page to each file or folder outside docs/ that the manual links to.

A link such as ``../examples/own_feeder`` then works on GitHub and in the built site alike.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[2]
_OUTWARD = re.compile(r"(?<=\]\()\.\./([^)#\s]+?)/?(?=[)#])")
_RELATIVE = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_MOST_LINES = 400


def on_files(files, config):
    texts = [file.content_string for file in files.documentation_pages()]
    wanted = {path for text in texts for path in _OUTWARD.findall(text)}
    done = set()
    while wanted - done:
        done.add(path := min(wanted - done))
        if (ROOT / path).exists():  # MkDocs reports the others as broken links
            text = _page(path)
            wanted |= set(_OUTWARD.findall(text))
            hidden = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, _name(path), content=text, inclusion=hidden))
    return files


def on_page_markdown(markdown, **_):
    return _OUTWARD.sub(lambda at: _name(at[1]) if (ROOT / at[1]).exists() else at[0], markdown)


def _name(path):
    return f"source-{path.replace('/', '-').removesuffix('.md')}.md"


def _page(path):
    source = ROOT / path
    if source.suffix == ".md":
        folder = posixpath.dirname(path)
        return _RELATIVE.sub(
            lambda link: posixpath.relpath(f"/{folder}/{link[0]}", "/docs"),
            source.read_text(encoding="utf-8"),
        )
    if source.is_file():
        return f"# {path}\n\n{_listing(source)}"
    inner = [one for one in sorted(source.rglob("*")) if "__pycache__" not in one.parts]
    parts = [f"## {one.relative_to(source)}\n\n{_listing(one)}" for one in inner if one.is_file()]
    return "\n\n".join([f"# {path}", *parts])


def _listing(file):
    try:
        lines = file.read_text(encoding="utf-8").splitlines()
    except UnicodeDecodeError:
        return "This file is not text. It is in the repository."
    language = {".py": "python", ".toml": "toml", ".sh": "sh"}.get(file.suffix, "text")
    rest = f"The repository has all {len(lines):,} lines." if len(lines) > _MOST_LINES else ""
    return "\n".join([f"````{language}", *lines[:_MOST_LINES], "````", "", rest])
