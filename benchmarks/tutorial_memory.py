"""Each tutorial's peak memory against Binder's 2 GB: python -m benchmarks.tutorial_memory

Every tab of every workbench is opened, as a visitor would.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

BINDER_BYTES = 2e9
_ENDING = """
import resource
for lab in [x for x in list(globals().values()) if isinstance(x, sl.Lab)]:
    for name in lab.tabs:
        lab.tab(name)
        lab.wait()
for panel in [x for x in list(globals().values()) if hasattr(x, "workspace")]:
    panel.wait()
print(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def main() -> None:
    """Print a line for each tutorial."""
    for path in sorted((Path(__file__).resolve().parents[1] / "tutorials").glob("*.ipynb")):
        cells = json.loads(path.read_text())["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        with TemporaryDirectory() as folder:
            output = subprocess.check_output(
                [sys.executable, "-W", "ignore", "-c", code + _ENDING],
                cwd=folder,
                env=os.environ | {"MPLBACKEND": "agg"},
                text=True,
            )
        peak = int(output.split()[-1])
        print(f"{path.name:32} {peak / 1e9:.2f} GB, {peak / BINDER_BYTES:.0%} of the limit")


if __name__ == "__main__":
    main()
