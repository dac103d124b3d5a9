"""The package works when installed, away from this checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
DISCOVER = """
import napari_spiderpose, npe2
manager = npe2.PluginManager.instance()
manager.discover()
offers = manager.get_manifest("napari-spiderpose").contributions
print(napari_spiderpose.__file__, offers.widgets[0].display_name, len(offers.readers))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    leftovers = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "napari_spiderpose", folder / "napari_spiderpose", ignore=leftovers)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *step)
    return folder


def install(requirement, site):
    run(*PIP, "install", *OFFLINE, "--target", site, requirement)
    return site


@pytest.fixture(scope="module")
def site(repository, tmp_path_factory):
    """A folder into which our wheel is installed."""
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, repository)
    (wheel,) = folder.glob("*.whl")
    return install(wheel, folder / "site")


def contents(site):
    files = [*site.glob("napari_spiderpose/**/*.*"), *site.glob("*.dist-info/entry_points.txt")]
    return {f.relative_to(site): f.read_bytes() for f in files if "__pycache__" not in f.parts}


def test_an_installed_copy_tracks_and_napari_finds_it(site, walk_file, tmp_path):
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", DISCOVER, **away).split() == [
        str(site / "napari_spiderpose/__init__.py"),
        "SpiderPose",
        "2",
    ]
    said = run(site / "bin/spiderpose", "track", walk_file, "--out", "out", **away)
    assert "Tracked 36 of 36" in said
    assert (tmp_path / "out/angles.csv").exists()


def test_installing_from_git_gives_the_same_files(repository, site, tmp_path):
    from_git = contents(install(f"git+{repository.as_uri()}", tmp_path / "site"))
    assert Path("napari_spiderpose/napari.yaml") in from_git
    assert from_git == contents(site)
