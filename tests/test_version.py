import runpy
import shutil
import tomllib

import pytest
from helpers import ROOT

from hyperwoa.studies.bundled import bundled_studies


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(ROOT / "hyperwoa", tmp_path / "hyperwoa", ignore=shutil.ignore_patterns("__pycache__"))


def digests(package):
    version = runpy.run_path(package / "version.py")
    return version["source_digest"](), version["kernel_digest"]()


def test_an_edit_to_any_module_makes_another_build(package):
    builds = {digests(package)[0]}
    modules = list({path.parent: path for path in package.rglob("*.py")}.values())  # one of each folder
    for module in modules:
        module.write_text(module.read_text() + "# edited\n")
        builds.add(digests(package)[0])
    assert {"executors", "usercode", "optimize", "whales"} <= {module.parent.name for module in modules}
    assert len(builds) == len(modules) + 1


def test_an_edit_compiles_the_kernels_again_only_if_it_is_in_a_package_that_has_some(package):
    for module in package.rglob("*.py"):
        if {"@kernel", "@operator", "@inline"} & set(module.read_text().split()):
            before = digests(package)[1]
            module.write_text(module.read_text() + "# edited\n")
            assert digests(package)[1] != before, module
    before = digests(package)[1]
    (package / "cli/__init__.py").write_text("")
    assert digests(package)[1] == before


def test_a_wheel_is_the_same_build_as_its_checkout_and_has_its_studies(package):
    before = digests(package)
    hatch = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]
    for source, place in hatch["build"]["targets"]["wheel"]["force-include"].items():
        (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, package.parent / place)
    assert digests(package) == before
    studies = [path.stem for path in (package / "tuning").rglob("*.toml")]
    assert sorted(studies) == sorted(bundled_studies())
