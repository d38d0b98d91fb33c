"""Load a study by path or bundled name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from cosim.errors import InputError
from cosim.registry import HUBS
from cosim.section import Provenance
from cosim.study._names import check_names, name_hints
from cosim.study.document import Document, Key, Origin, read_document, split_key
from cosim.study.schema import Study
from cosim.study.validate import validate

if TYPE_CHECKING:
    from cosim.hubs.schema import HubStudy


def load_study(
    study: str | Path | Study | HubStudy | Document, overrides: Mapping[str, Any] | None = None
) -> Study | HubStudy:
    """Read and validate a study. ``overrides`` maps dotted keys to values.

    A study with a ``[hub]`` table is a single site; any other is a community. Paths in a file
    start from that file's folder, and those in ``overrides`` from the working folder. Raises
    ``InputError`` with every fault found.
    """
    before = Provenance()
    if isinstance(study, BaseModel):
        before = study.provenance
        given = study.model_dump(by_alias=True, exclude_unset=True)
        document = Document(Origin(study.name, Path.cwd()), given)
    else:
        document = deepcopy(study) if isinstance(study, Document) else read_document(study)
    is_hub = "hub" in document.tables
    here = Origin(f"{document.origin.label} (override)", Path.cwd(), is_override=True)
    for key, value in (overrides or {}).items():
        document.set(split_key(key, document.tables), value, here)
    schema = HUBS.get("schema") if is_hub else Study
    try:
        loaded = validate(schema, document)
    except InputError as error:
        hints = name_hints(schema, document, str(error))
        raise InputError("\n".join([*hints, str(error)])) from None
    return loaded.with_provenance(_provenance(before, document, check_names(loaded, document)))


def _provenance(before: Provenance, document: Document, notes: list[str]) -> Provenance:
    def given(where: Callable[[Origin], bool]) -> set[Key]:
        keys = [key for key, origin in document.origins.items() if where(origin)]
        return {key[:length] for key in keys for length in range(1, len(key) + 1)}

    bundled = before.inherited | given(lambda origin: origin.is_bundled)
    return replace(
        before,
        inherited=bundled - given(lambda origin: not origin.is_bundled),
        overridden=before.overridden | given(lambda origin: origin.is_override),
        notes=(*before.notes, *notes),
    )


def load_community(study: str | Path | Study, overrides: Mapping[str, Any] | None = None) -> Study:
    """``load_study``, where a hub will not do."""
    loaded = load_study(study, overrides)
    if not isinstance(loaded, Study):
        raise InputError(f"{loaded.name}: is a hub; expected a study of a community")
    return loaded
