"""What the strict build of the manual (`make docs`) does not check, and the hooks of that build."""

import json
import re
from pathlib import Path

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort
from pymdownx.slugs import slugify

from cosim.study import reference

ROOT = Path(__file__).parents[1]


def test_the_list_of_keys_is_that_of_the_schema():
    assert (ROOT / "docs/study-keys.md").read_text() == reference.page()


def test_the_links_of_the_readme_lead_somewhere():
    readme = ROOT / "README.md"
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", readme.read_text()):
        linked = ROOT / target if target else readme
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)$", linked.read_text())
            assert anchor in [slugify(case="lower")(heading, "-") for heading in headings]


@pytest.fixture
def site_of(tmp_path):
    """Builds one page with the manual's own settings, and gives the folder of the site."""

    def site_of(text, name="index.md"):
        (docs := tmp_path / "docs").mkdir()
        (docs / name).write_text(text)
        folders = {"docs_dir": str(docs), "site_dir": str(tmp_path / "site")}
        build(load_config(str(ROOT / "mkdocs.yml"), nav=[name], plugins=[], **folders))
        return tmp_path / "site"

    return site_of


def test_equations_become_mathml_and_the_page_loads_nothing_from_the_network(site_of):
    text = "Both $a < b$ and\n\n$$\n\\begin{aligned} x &= 1 \\\\ y &= 2 \\end{aligned}\n$$\n"
    page = (site_of(text) / "index.html").read_text()
    assert (page.count("<math "), page.count("<mtr>")) == (2, 2)
    assert not re.search(r'<(script|link|img)\b[^>]*(src|href)="(https?:)?//', page)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (r"$\alfa$", r"\alfa is not known"),
        (r"$\frac{a}{b$", "braces do not match"),
        (r"$\frac{a}$", "lacks an argument"),
        (r"$\left( a$", "cannot be read"),
        (r"$\begin{table} a \end{table}$", "table is not supported"),
        ("With no blank line:\n$$\na\n$$", "not read as an equation"),
        ("[An example](../examples/no_such_example.py)", "no_such_example.py"),
        ("[A heading](#no-such-heading)", "no-such-heading"),
    ],
)
def test_a_fault_in_a_page_fails_the_build(site_of, caplog, text, said):
    with pytest.raises(Abort):
        site_of(text)
    assert said in caplog.text


def test_a_notebook_is_a_page_and_a_linked_example_gets_one(site_of):
    cells = [{"cell_type": "markdown", "source": ["See [it](../examples/own_device)."]}]
    site = site_of(json.dumps({"cells": cells}), "tour.ipynb")
    assert 'href="source-examples-own_device.html"' in (site / "tour.html").read_text()
    assert "pool_pump.py" in (site / "source-examples-own_device.html").read_text()
    assert json.loads((site / "tour.ipynb").read_text()) == {"cells": cells}


def test_the_page_of_commands_has_each_command_with_its_options(site_of):
    marker = re.search("<!--.*-->", (ROOT / "docs/commands.md").read_text())[0]
    page = (site_of(marker) / "index.html").read_text()
    assert 'id="cosim-fmu-export"' in page
    assert "<code>--set KEY=VALUE</code>" in page
