"""MkDocs hook: show a notebook's cells as a Markdown page, so that its links are checked too.

The build runs no cell and shows no output. The notebook itself is copied beside the page.
"""

import json
from pathlib import Path

from mkdocs.structure.files import File


class Notebook(File):
    def is_documentation_page(self):
        return True


def on_files(files, config):
    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        files.remove(file)
        files.append(Notebook(file.src_uri, file.src_dir, file.dest_dir, config.use_directory_urls))
    return files


def on_page_read_source(page, **_):
    if not isinstance(page.file, Notebook):
        return None
    parts = []
    for cell in json.loads(page.file.content_string)["cells"]:
        text = "".join(cell["source"])
        parts.append(f"````python\n{text}\n````" if cell["cell_type"] == "code" else text)
    name = Path(page.file.src_uri).name
    return "\n\n".join([*parts, f'<a href="{name}" download>Download this notebook</a>'])


def on_post_page(output, page, config):
    if isinstance(page.file, Notebook):
        Path(config.site_dir, page.file.src_uri).write_bytes(page.file.content_bytes)
    return output
