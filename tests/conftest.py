import shutil

import pytest
from helpers import ROOT
from hypothesis import settings

from gsovi.cli import main
from gsovi.paper.output import Output

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def no_figures(monkeypatch):
    """A notebook that runs in this process neither draws nor stores its figures."""
    monkeypatch.setattr(Output, "figure", lambda *_, **__: None)


@pytest.fixture
def results(tmp_path):
    """Makes tmp_path an output folder with the committed results, and returns their folder."""
    shutil.copytree(ROOT / "data/provenance", tmp_path / "data/provenance")
    return shutil.copytree(ROOT / "data/results", tmp_path / "data/results")


@pytest.fixture
def verify(tmp_path, capsys):
    """Runs `gsovi verify` on tmp_path, and returns its exit status and all that it prints."""

    def run(*options):
        status = main(["verify", str(tmp_path), *map(str, options)])
        return status, "".join(capsys.readouterr())

    return run
