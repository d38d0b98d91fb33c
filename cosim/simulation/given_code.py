"""Name and hash the code that is handed to ``cosim.run``, which no study file holds."""

import inspect
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from types import CodeType
from typing import Any

from buildings.cache import digest
from cosim.control.base import Controller
from cosim.errors import InputError
from cosim.failures import is_users
from cosim.registry import CONTROLLERS
from cosim.simulation.check import check_community
from cosim.simulation.setup import Setup
from cosim.study.schema import Study


class StandIn(Controller):
    """What the study names while it is checked, since a given class may have no file."""


def check_with(study: Study, controller: Callable[..., Any] | None, has_join: bool) -> Setup:
    """Check a study, and mark it so that it cannot run again without the code given with it."""
    control = study.control
    if study.run.joined and not has_join:
        raise InputError(
            f"{study.name}: run.joined = true, so it needs your own simulators. Pass them with "
            "cosim.run(study, join=...), or set run.joined = false to run without them."
        )
    if has_join:
        study = study.model_copy(update={"run": study.run.model_copy(update={"joined": True})})
    if controller is None:
        is_found = control.file or study.plugins or control.class_name in CONTROLLERS.added()
        if control.kind == "python" and not is_found and ":" not in str(control.class_name):
            raise InputError(
                f"control.class_name = {control.class_name!r}: expected control.file too. If this "
                "study was saved by a run from Python, pass that run's controller again, with "
                "cosim.run(study, controller=...) or through cosim.gym."
            )
        return check_community(study)

    def naming(class_name: str, options: dict[str, Any]) -> Study:
        keys = {"kind": "python", "file": None, "class_name": class_name, "options": options}
        return study.model_copy(update={"control": control.model_copy(update=keys)})

    setup = check_community(naming(f"{__name__}:StandIn", {}))
    options = {key: _plain(value) for key, value in getattr(controller, "keywords", {}).items()}
    named = naming(_name(controller), options).control
    return replace(setup, study=setup.study.model_copy(update={"control": named}))


def provenance(role: str, code: Callable[..., Any] | None) -> dict[str, str]:
    """What the manifest says of a ``controller`` or a ``join``.

    Code that was sent from another process has lost its source, and brings its ``sent_sha256``.
    """
    if code is None:
        return {}
    sha256 = getattr(code, "sent_sha256", None) or digest(*map(_text, _parts(code, [])))
    return {role: _name(code), f"{role}_sha256": sha256}


def _name(code: Callable[..., Any]) -> str:
    """That of the controller's class, even where a function makes it."""
    parts = [part for part in _parts(code, []) if inspect.isclass(part) or inspect.isroutine(part)]
    classes = [part for part in parts if inspect.isclass(part) and issubclass(part, Controller)]
    return str((classes or parts)[0].__name__)


def _parts(code: Any, seen: list[Any]) -> Iterator[Any]:
    """The code, its bound arguments, and the user's classes and functions that it names."""
    if any(code is other for other in seen):
        return
    seen.append(code)
    if isinstance(code, partial):
        yield from _parts(code.func, seen)
        yield [_plain(value) for value in (code.args, code.keywords)]
    elif inspect.ismethod(code):
        yield from _parts(code.__func__, seen)
        yield from _parts(type(code.__self__), seen)
    elif not (inspect.isclass(code) or inspect.isroutine(code)):
        yield from _parts(type(code), seen)
    else:
        yield code
        for used in _named_by(code) if _is_users(code) else ():
            if isinstance(used, int | float | str):
                yield used
            elif _is_users(used) or (inspect.isclass(used) and issubclass(used, Controller)):
                yield from _parts(used, seen)


def _functions(code: Any) -> list[Any]:
    members = vars(code).values() if inspect.isclass(code) else [code]
    inner = (getattr(member, "fget", getattr(member, "__func__", member)) for member in members)
    return [function for function in inner if inspect.isfunction(function)]


def _is_users(code: Any) -> bool:
    if not (inspect.isclass(code) or inspect.isfunction(code)):
        return False
    try:
        return is_users(inspect.getfile(code))
    except (OSError, TypeError):  # built in, or typed at a prompt
        return code.__module__ == "__main__"


def _named_by(code: Any) -> Iterator[Any]:
    yield from getattr(code, "__bases__", ())
    for function in _functions(code):
        names = [name for block in _blocks(function.__code__) for name in block.co_names]
        names = [name for name in names if name != "__file__"]  # code that is moved is the same
        yield from (function.__globals__[name] for name in names if name in function.__globals__)
        yield from function.__defaults__ or ()
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # not yet assigned
                continue


def _blocks(block: CodeType) -> Iterator[CodeType]:
    yield block
    for constant in block.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _text(part: Any) -> str:
    """The source, or the bytecode where Python keeps no source, as for a class in a notebook."""
    if not (inspect.isclass(part) or inspect.isroutine(part)):
        return repr(part)
    try:
        return inspect.getsource(part)
    except (OSError, TypeError):
        blocks = [block for function in _functions(part) for block in _blocks(function.__code__)]
        values = [value for block in blocks for value in (*block.co_names, *block.co_consts)]
        values += [v for name, v in getattr(part, "__dict__", {}).items() if name[:2] != "__"]
        plain = [_plain(value) for value in values if not isinstance(value, CodeType)]
        return repr((part.__name__, [block.co_code for block in blocks], plain))


def _plain(value: Any) -> Any:
    """A value as JSON can hold it, and the same in every process."""

    def described(thing: Any) -> Any:
        if isinstance(thing, set | frozenset):
            return sorted(map(repr, thing))
        if hasattr(thing, "tolist"):
            return thing.tolist()
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))

    try:
        return json.loads(json.dumps(value, default=described), parse_constant=str)
    except (TypeError, ValueError):  # keys that are not text, or a cycle
        return described(value)
