"""Materials from their structure to a converged response: python -m validation NAME ..."""

import argparse
import json
import sys
import traceback
from pathlib import Path

import ase.io

from .materials import MATERIALS, Material
from .pipeline import WORK, run, write_json
from .responses import RESPONSES
from .tables import RESULTS, update_manual


def main(arguments: list[str] | None = None) -> int:
    """Run each material; one that fails does not stop the others. Returns how many failed."""
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    listed = ", ".join(MATERIALS)
    parser.add_argument("materials", nargs="+", help=f"all, a structure file, or {listed}")
    parser.add_argument("--response", choices=[*RESPONSES], help="for structure files")
    parser.add_argument("--moment", type=float, help="for them, each atom's starting moment")
    parser.add_argument("--work", type=Path, default=WORK, metavar="DIR")
    options, failed = parser.parse_args(arguments), 0
    names = list(MATERIALS) if options.materials == ["all"] else options.materials
    for name in set(names) - set(MATERIALS):
        if not Path(name).is_file():
            parser.error(f"{name} is neither a file nor one of {listed}")
        if options.response is None:
            parser.error(f"{name} needs --response")
    for name in names:
        try:
            folder = options.work / Path(name).name
            record = run(MATERIALS.get(name) or _from_file(name, options), folder)
            write_json(record, folder / "result.json")
            if name in MATERIALS:
                write_json(json.loads(RESULTS.read_text()) | {name: record}, RESULTS)
                update_manual()
            print(f"{name}: done; see {folder / 'result.json'}", flush=True)
        except Exception:
            failed += 1
            print(f"{name}: failed\n{traceback.format_exc()}", file=sys.stderr, flush=True)
    return failed


def _from_file(name: str, options: argparse.Namespace) -> Material:
    atoms = ase.io.read(name, index=":")[-1]
    assert isinstance(atoms, ase.Atoms)
    if options.moment is not None:
        atoms.set_initial_magnetic_moments([options.moment] * len(atoms))
    return Material(atoms, options.response)


if __name__ == "__main__":
    sys.exit(bool(main()))
