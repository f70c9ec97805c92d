"""One of our models in WannierBerri, through its public interface."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import scmpwf_lab as sl

_NAMES = {"hamiltonian": "Ham", "position": "AA", "spin": "SS"}


@contextlib.contextmanager
def quiet_wannierberri() -> Iterator[Any]:
    """The package, in a scratch folder for its logs, and silent."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        import wannierberri

        yield wannierberri


def as_system(wb: Any, model: sl.Model) -> Any:
    """WannierBerri too counts phases and positions from the centres, so all carries over."""
    cells = {tuple(cell): place for place, cell in enumerate(model.cells.tolist())}
    system = wb.system.System_R.from_sparse(
        real_lattice=np.array(model.lattice),
        wannier_centers_red=model.crystal.reduced(model.centers),
        matrices={"Ham": {cell: {(0, 0): 1.0} for cell in cells}},
    )
    order = [cells[tuple(cell)] for cell in system.rvec.iRvec.tolist()]
    for ours, theirs in _NAMES.items():
        if ours in model.matrices:
            array = np.array(model.matrices[ours][order], complex)
            last = array if array.ndim == 3 else np.moveaxis(array, 1, -1)
            system.set_R_mat(theirs, np.ascontiguousarray(last), reset=True)
    return system


def run(wb: Any, system: Any, calculator: Any, mesh: int, fft: int) -> Any:
    """One calculator on the full mesh, serially, with FFTW on `fft`^3 points at a time."""
    grid = wb.Grid(system, NKFFT=fft, NKdiv=mesh // fft, use_symmetry=False)
    options = {"use_irred_kpt": False, "symmetrize": False, "parallel": False}
    results = wb.run(system, grid, {"one": calculator}, parameters_K={"fftlib": "fftw"}, **options)
    return results.results["one"].data
