"""Execute the notebooks, and fail on any error or doubt about accuracy.

python notebooks/run.py              # all of them; the files stay as they are
python notebooks/run.py --jobs 2     # two at a time
python notebooks/run.py --write 3 5  # those whose names start so, storing their outputs
"""

import argparse
import base64
import io
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from PIL import Image

FOLDER = Path(__file__).resolve().parent
CELL_SECONDS = 600
DOUBTS = ("AccuracyWarning", "RuntimeWarning")


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs. Standard error is passed on, and not kept."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        timeout=CELL_SECONDS,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": FOLDER}},
    ).execute()
    for cell in notebook.cells:
        for output in [item for item in cell.get("outputs", []) if item.get("name") == "stderr"]:
            if any(doubt in output.text for doubt in DOUBTS):
                raise CellExecutionError(output.text, "Warning", "")
            print(output.text, file=sys.stderr)
            cell.outputs.remove(output)
    return notebook


def paletted(png: str) -> str:
    """A picture in base64, reduced to 256 colours and so to about a third of its size."""
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    buffer = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def store(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Write the notebook, with small pictures and without the interpreter's details."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = paletted(output.data["image/png"])
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


def ran(path: Path, write: bool) -> bool:
    """Run one notebook, and say how it went."""
    start = time.perf_counter()
    try:
        notebook = executed(path)
    except CellExecutionError as error:
        print(f"{path.name}: FAILED\n{error}", file=sys.stderr)
        return False
    if write:
        store(notebook, path)
    print(f"{path.name}: ran in {time.perf_counter() - start:.0f} s", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="notebooks, or the starts of their names")
    parser.add_argument("--write", action="store_true", help="store the outputs in place")
    parser.add_argument("--jobs", type=int, default=1, help="notebooks at a time; default: 1")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")

    notebooks, paths = sorted(FOLDER.glob("*.ipynb")), []
    for name in arguments.names or [""]:
        if not (found := [path for path in notebooks if path.name.startswith(Path(name).name)]):
            parser.error(f"no notebook {name!r}; there are {', '.join(p.name for p in notebooks)}")
        paths += found

    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(partial(ran, write=arguments.write), paths))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
