"""Docker is not at hand, so the compose file's own script runs here, on other paths."""

import os
import subprocess
from pathlib import Path

import pytest
import yaml


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
@pytest.mark.parametrize(("content", "owner"), [([], 1234), (["model.nc"], 0)])
def test_a_models_folder_that_docker_made_goes_to_the_owner_of_the_checkout(tmp_path, content, owner):
    services = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yml").read_text())["services"]
    assert "models-owner" in services["baroclim"]["depends_on"]
    (tmp_path / "models").mkdir()
    for path in [tmp_path / "compose.yml", *(tmp_path / "models" / name for name in content)]:
        path.touch()
    os.chown(tmp_path / "compose.yml", 1234, 1234)
    *shell, script = services["models-owner"]["command"]
    subprocess.run(
        [*shell, script.replace("/models", "models").replace("/compose", "compose")], cwd=tmp_path, check=True
    )
    assert (tmp_path / "models").stat().st_uid == owner
