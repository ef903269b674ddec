"""The wheel, installed without extras in an environment of its own, with no network.

The packages that the wheel requires are linked in from this environment. No other package can be imported there.
"""

import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import distribution, distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.real_data import ROOT


def build_wheel(folder):
    """By way of the source archive, so that a file which that lacks is missed too."""
    command = [sys.executable, "-m", "build", "--no-isolation", "-o", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    return wheel


def _required_by(package):
    """The names of all that pip would install with the package."""
    seen, pending = set(), [(package, "")]
    while pending:
        package, extra = pending.pop()
        for requirement in map(Requirement, package.requires or ()):
            if requirement.marker and not requirement.marker.evaluate({"extra": extra}):
                continue
            wanted = {(canonicalize_name(requirement.name), one) for one in ("", *requirement.extras)}
            pending += [(distribution(name), one) for name, one in wanted - seen]
            seen |= wanted
    return {name for name, _ in seen}


def install_bare(wheel, home):
    """Returns the folder of the environment's commands."""
    venv.create(home, symlinks=True)
    install = ["-m", "pip", "--python", home / "bin" / "python", "install", "--no-deps", "--no-index", wheel]
    subprocess.run([sys.executable, "-I", *install], check=True, capture_output=True)
    (packages,) = home.glob("lib/*/site-packages")
    (ours,) = distributions(path=[str(packages)])
    files = [file for name in _required_by(ours) for file in distribution(name).files]
    for entry in {file.parts[0] for file in files} - {"..", "__pycache__"}:
        (packages / entry).symlink_to(Path(sysconfig.get_path("purelib"), entry))
    return home / "bin"
