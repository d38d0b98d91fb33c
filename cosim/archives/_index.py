"""``archive.json``, which says what an archive holds. Its paths start from the archive's top."""

from typing import Any, Literal

from pydantic import BaseModel

from cosim.archives._figures import Case
from cosim.files.manifests import ARCHIVE

SOURCE = "community-cosim source (SHA-256)"
"""Among the versions, the hash of our code and tables."""


class GivenCode(BaseModel):
    """A ``controller`` or a ``join`` that was given in Python, for one case or for all."""

    argument: Literal["controller", "join"]
    case: str | None
    module: str
    name: str
    keywords: dict[str, Any] | None
    keyword_paths: list[list[str | int]] = []
    """The keywords that name a member."""
    sha256: str


class Index(BaseModel):
    format_version: int = ARCHIVE.format_version
    kind: Literal["run", "sweep"]
    name: str
    versions: dict[str, str]
    notes: list[str]
    members: dict[str, str]
    """The SHA-256 of every other file in the archive."""
    bundled: dict[str, str]
    """The SHA-256 of each input that goes by name."""
    study_paths: list[list[str | int]]
    study_unset: list[list[str | int]]
    """The keys of ``study.toml`` that are paths, and those that were given as None."""
    design: dict[str, Any] | None
    design_files: list[tuple[str, str, str, str]]
    """For each path in the design: its case, its key, its text, and the member that it means."""
    modules: list[str]
    import_roots: list[str]
    given_code: list[GivenCode]
    resolved_study: dict[str, Any]
    """With every default filled in, to tell which defaults have changed. A sweep's first."""
    cases: dict[str, Case]
