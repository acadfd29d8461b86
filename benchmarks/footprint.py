"""How much disk an installation takes."""

import tomllib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from benchmarks.processes import MB
from benchmarks.sites import ROOT

_OURS = ("annotation", "accounts", "datasets_app", "templates", "static")


def installed_megabytes() -> float:
    """Our files and those of every package that running needs, leaving out the test tools."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [Requirement(text) for text in project["dependencies"]]
    paths = {path for name in _OURS for path in (ROOT / name).rglob("*")}
    seen = set()
    while wanted:
        requirement = wanted.pop()
        if requirement in seen:
            continue
        seen.add(requirement)
        package = metadata.distribution(requirement.name)
        paths.update(Path(file.locate()) for file in package.files or ())
        extras = [{"extra": extra} for extra in ["", *requirement.extras]]
        for needed in map(Requirement, package.requires or ()):
            if needed.marker is None or any(map(needed.marker.evaluate, extras)):
                wanted.append(needed)
    return megabytes_of(paths)


def megabytes_of(paths: Iterable[Path]) -> float:
    return sum(path.stat().st_size for path in paths if path.is_file()) / MB
