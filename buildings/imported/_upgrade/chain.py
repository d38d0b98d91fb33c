"""A model taken through each release up to the engine's, by the user's programs or our rules."""

from dataclasses import dataclass, field

from buildings.engine.install import VERSION
from buildings.errors import ModelError
from buildings.imported import _idf, _programs
from buildings.imported._idf import IdfObject
from buildings.imported._schema import Version, check_objects, dotted, kinds
from buildings.imported._upgrade.draft import Change
from buildings.imported._upgrade.rules import rules
from buildings.imported._upgrade.step import carry

OLDEST = (8, 0)
_SHOWN = 25


@dataclass
class Upgrade:
    """``stages`` says who took the model how far: its start, its end, and by what."""

    objects: list[IdfObject]
    changes: list[Change] = field(default_factory=list)
    stages: list[tuple[Version, Version, str]] = field(default_factory=list)

    @property
    def route(self) -> str:
        return ", and ".join(f"{dotted(a)} to {dotted(b)} by {who}" for a, b, who in self.stages)

    @property
    def cautions(self) -> list[str]:
        subjects: dict[str, list[str]] = {}
        for change in self.changes:
            if change.is_caution:
                subjects.setdefault(change.text, []).append(change.subject)
        return [f"{_idf.listed(dict.fromkeys(s), 3)}: {text}." for text, s in subjects.items()]

    def reach(self, start: Version, end: Version, who: str) -> None:
        if self.stages and self.stages[-1][2] == who:
            start = self.stages.pop()[0]
        self.stages.append((start, end, who))


def upgrade(
    objects: list[IdfObject], version: Version, where: str, target: Version = VERSION
) -> Upgrade:
    """Raises ModelError, with every object that cannot be carried."""
    by_rules = None
    if kinds(version) is not None:
        try:
            by_rules = _through_releases(objects, version, where, target, use_programs=False)
        except ModelError:
            if not _has_programs(version):
                raise
    # A file that needs no change needs no program either.
    if by_rules is not None and not (by_rules.changes and _has_programs(version)):
        return by_rules
    return _through_releases(objects, version, where, target, use_programs=True)


def _has_programs(version: Version) -> bool:
    starts = (version, *(later for later in rules().releases if later > version))
    return any(_programs.transition_chain(start) for start in starts)


def _through_releases(
    objects: list[IdfObject], version: Version, where: str, target: Version, *, use_programs: bool
) -> Upgrade:
    done, at = Upgrade(objects), version
    faults: list[str] = []
    checked = False
    while at < target:
        if use_programs and (chain := _programs.transition_chain(at)):
            if faults:
                break
            for link in chain:
                _run_program(done, link, where)
            who = f"the Transition programs in {chain[0][0].parent}"
            done.reach(at, chain[-1][1], who)
            at, checked = chain[-1][1], False
            continue
        known = kinds(at)
        if known is None:
            raise ModelError(
                f"{where} is written for EnergyPlus {dotted(at)}, and the rules here cover each "
                f"release from {dotted(OLDEST)} to {dotted(VERSION)}. {_way_out(at)}"
            )
        if not checked:
            check_objects(done.objects, known, at, where)
        following, checked = next(later for later in rules().releases if later > at), True
        done.objects, changes, failed = carry(done.objects, at, following)
        done.changes += changes
        faults += failed
        done.reach(at, following, "the rules of community-cosim")
        at = following
    if faults:
        more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
        heading = f"{where} is written for EnergyPlus {dotted(version)}, and cannot be upgraded:"
        advice = f"Change or remove these objects, or use Transition. {_way_out(version)}"
        raise ModelError("\n  ".join([heading, *faults[:_SHOWN], *more]) + "\n" + advice)
    return done


def _run_program(done: Upgrade, link: _programs.Link, where: str) -> None:
    before = {_content(item): item for item in done.objects}
    objects, warnings = _programs.upgrade(done.objects, link, where)
    after = {_content(item) for item in objects}
    release, program = dotted(link[1]), link[0].name
    for item in objects:
        item.line = before[_content(item)].line if _content(item) in before else 0
    names = {(item.kind.upper(), item.name) for item in done.objects}
    done.changes += [
        Change(release, str(item), f"{program} changed or removed it")
        for content, item in before.items()
        if content not in after and item.kind.upper() != "VERSION"
    ]
    done.changes += [
        Change(release, str(item), f"{program} added it")
        for item in objects
        if (item.kind.upper(), item.name) not in names and item.kind.upper() != "VERSION"
    ]
    done.changes += [Change(release, "Transition warns", text, True) for text in warnings]
    done.objects = objects


def _content(item: IdfObject) -> tuple[str, str]:
    return item.kind.upper(), ",".join(item.fields).rstrip(",")


def _way_out(version: Version) -> str:
    older = " Those for releases before 9.0 come with EnergyPlus 9 and earlier." * (
        version < (9, 0)
    )
    return (
        "EnergyPlus's Transition programs come with its full install (energyplus.net/downloads), "
        f"in PreProcess/IDFVersionUpdater.{older} Set {_programs.TRANSITION_VARIABLE} to a folder "
        "that holds them, and they are used for the releases that they cover."
    )
