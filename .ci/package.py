"""Build the distributions, and use them as a newcomer would: in fresh environments, elsewhere."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REPOSITORY = ROOT.as_uri().replace("file://", "git+file://localhost", 1)  # old pip wants a host
LARGEST = {".whl": 1e6, ".gz": 20e6}  # bytes


def run(*command: object, cwd: Path, status: int = 0) -> None:
    print("$", *command, flush=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, check=False)
    require(result.returncode == status, f"exit status {result.returncode}, and not {status}")


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"package check failed: {complaint}")


def sources(*folders: str) -> set[str]:
    """The files in these folders that git does not ignore."""
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard", "-z", *folders]
    names = subprocess.check_output(command, cwd=ROOT, text=True).split("\0")
    return {name for name in names if (ROOT / name).is_file()}


def build() -> tuple[Path, Path]:
    """The source distribution, and the wheel that is built from it."""
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    run(sys.executable, "-m", "build", cwd=ROOT)
    (sdist,), (wheel,) = ROOT.glob("dist/*.tar.gz"), ROOT.glob("dist/*.whl")
    run(sys.executable, "-m", "twine", "check", "--strict", sdist, wheel, cwd=ROOT)
    for path in (sdist, wheel):
        require(path.stat().st_size < LARGEST[path.suffix], f"{path.name} is too large")

    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    metadata = {name for name in names if ".dist-info/" in name}
    odd = (names - metadata) ^ (sources("tnhelm") | {"tnhelm/py.typed"})
    require(not odd, f"the wheel and tnhelm/ differ in {sorted(odd)}")
    require(any(name.endswith("/LICENSE") for name in metadata), "the wheel has no licence")

    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    needed = sources("tnhelm", "tests", "docs", "README.md", "LICENSE", "Makefile")
    require(needed <= names, f"the source distribution lacks {sorted(needed - names)}")
    stray = names - sources() - {"PKG-INFO"}
    require(not stray, f"the source distribution has the stray files {sorted(stray)}")
    return sdist, wheel


class Environment:
    """A fresh virtual environment, and an empty folder in which its programs run."""

    def __init__(self, folder: Path) -> None:
        self.bin, self.work = folder / "venv" / "bin", folder / "work"
        venv.create(self.bin.parent, symlinks=os.name == "posix")
        self.work.mkdir()

    def run(self, program: str, *arguments: object, status: int = 0) -> None:
        run(self.bin / program, *arguments, cwd=self.work, status=status)

    def install(self, *requirements: str) -> None:
        """Nothing is compiled ahead: Python compiles what it imports, which is far less."""
        pip = sys.executable, "-m", "pip", "--python", self.bin / "python"
        options = "--quiet", "--no-compile", "--disable-pip-version-check"
        run(*pip, "install", *options, *requirements, cwd=self.work)


def use(url: str, environment: Environment) -> None:
    """Run the command and the README's examples, first without Matplotlib and then with it."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
    require(blocks, "the README has no example")
    (environment.work / "example.py").write_text("\n".join(blocks), encoding="utf-8")
    solve = "tnhelm", "solve", "gaussian-3d"

    environment.install(f"tnhelm @ {url}")
    environment.run(*solve, "--save", "wave.npz")
    environment.run("python", "-m", "tnhelm", "info", "wave.npz")
    environment.run("python", "example.py")
    print("Without the extra [plot], a picture must be refused:", flush=True)
    environment.run(*solve, "--plot", "wave.png", status=2)

    environment.install(f"tnhelm[plot] @ {url}")
    environment.run(*solve, "--plot", "wave.png")
    require((environment.work / "wave.png").read_bytes().startswith(b"\x89PNG"), "no picture")
    environment.run("python", "example.py")


def lowest_pins(*extras: str) -> list[str]:
    """Each requirement of the package and of these extras, held at its lower bound."""
    optional = PROJECT["optional-dependencies"]
    texts = PROJECT["dependencies"] + [text for extra in extras for text in optional[extra]]
    return [
        f"{requirement.name}=={bound.version}"
        for requirement in map(Requirement, texts)
        for bound in requirement.specifier
        if bound.operator == ">="
    ]


def test_lowest(sdist: Path, environment: Environment) -> None:
    """Run the source distribution's own quick tests on the oldest libraries that it allows.

    Then raise JAX and Dask to their newest releases, as pip does for a user with an old
    environment, and run the tests that need a backend again.
    """
    extras = "plot", "torch", "jax", "dask", "xarray"
    package = f"tnhelm[test,{','.join(extras)}] @ {sdist.as_uri()}"
    # Old Matplotlib calls functions that pyparsing 3.3 deprecates.
    environment.install(package, *lowest_pins(*extras), "pyparsing<3.3")
    run("tar", "-xzf", sdist, "--strip-components=1", cwd=environment.work)
    pytest = "python", "-m", "pytest", "-q", "-n", "2", "--dist", "worksteal", "-m"
    environment.run(*pytest, "not slow")
    environment.install("--upgrade", "jax", "dask[distributed]", *lowest_pins())
    environment.run(*pytest, "extras and not slow")


def main() -> None:
    checks = {
        "lowest": lambda environment: test_lowest(sdist, environment),
        "wheel": lambda environment: use(wheel.as_uri(), environment),
        "git": lambda environment: use(REPOSITORY, environment),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=checks, help="by default, all; git installs HEAD")
    only = parser.parse_args().only
    sdist, wheel = build()

    def check(name: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            checks[name](Environment(Path(folder) / name))
        print(f"-- {name}: passed", flush=True)

    with ThreadPoolExecutor(2) as pool:  # pip keeps one core busy, so two checks run at a time
        list(pool.map(check, [only] if only else checks))


if __name__ == "__main__":
    main()
