"""The package works when installed, away from this checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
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


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_tracks_and_napari_finds_it(repository, walk_file, tmp_path, source):
    pip, offline = (
        [sys.executable, "-m", "pip"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, repository)
        (requirement,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    run(*pip, "install", *offline, "--target", site, requirement)
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", DISCOVER, **away).split() == [
        str(site / "napari_spiderpose/__init__.py"),
        "SpiderPose",
        "2",
    ]
    said = run(site / "bin/spiderpose", "track", walk_file, "--out", "out", **away)
    assert "Tracked 36 of 36" in said
    assert (tmp_path / "out/angles.csv").exists()
