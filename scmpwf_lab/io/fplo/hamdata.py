"""The text of FPLO's +hamdata: keyword lines, each followed by its values."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.notices import warn
from ...core.units import BOHR
from ...kernels.arrays import Array
from ..limits import check_size
from ..structure import checked_lattice
from ..text import Line, TextFile, file_error

_FLAGS = ("rtg", "fullrelativistic", "have_spin_info", "have_bfield")
#: Their values follow from the others, or from the functions' centres.
_UNUSED = {"centering": 9, "symmetry": 0, "tau": 3, "inv": 1, "eulang": 3, "phi": 1, "axis": 3}
_OF_OPERATION = ("alpha", "timerev", "iwan eqmo")
_ROW = re.compile(rb"\S[^\n]*")


class Hoppings(NamedTuple):
    """A pair's block, which starts at `offset`: T (rows, 3) in angstrom, and H or H and spin."""

    offset: int
    channel: int
    pair: tuple[int, int]
    vectors: Array
    values: Array


@dataclass
class Operation:
    """A symmetry operation as printed; `columns` has the rows and values of each column of D."""

    line: Line
    rotation: Array | None = None
    antiunitary: bool = False
    columns: dict[int, tuple[Array, Array]] = field(default_factory=dict)


class Hamdata:
    """All that a +hamdata file says. Lengths are in angstrom, and indices count from 0."""

    def __init__(self, path: Path) -> None:
        self.file = TextFile(path)
        #: The values of the header's keywords.
        self.header: dict[str, Any] = {}
        self.operations: list[Operation] = []
        self.hoppings: list[Hoppings] = []
        self._channel: int | None = None
        self._finished: set[int] = set()
        self._skipped: dict[str, None] = {}
        self._endless: set[str] = set()
        for line in self.file:
            self._read_entry(line)
        self._check_complete()
        if self.header.get("have_bfield"):
            self._skipped["the B field"] = None
        if self._skipped:
            warn(
                f"{path} has data whose layout is unknown, and which are skipped: "
                f"{', '.join(self._skipped)}."
            )

    def _read_entry(self, line: Line) -> None:
        file, key = self.file, _keyword(line)
        if key in self.header:
            raise line.error(f"{line.text!r} is given twice.")
        if key in _FLAGS:
            self.header[key] = _logical(file.line(f"the value of {key}"))
        elif key in ("nwan", "nspin", "operations"):
            self.header[key] = file.line(f"the value of {key}").count(key)
            file.expect_room(self.header[key], f"{key} = {self.header[key]:,}")
        elif key == "lattice_vectors":
            self.header[key] = checked_lattice([file.line("the cell") for _ in range(3)], BOHR)
        elif key == "wannames":
            self.header[key] = [file.line("the last name") for _ in range(self._size(line))]
        elif key == "wancenters":
            self.header[key] = BOHR * self._sane(file.table(self._size(line), 3, "the centres"))
        elif key in _UNUSED:
            file.numbers(_UNUSED[key], key)
        elif key == "operation":
            self.operations.append(Operation(file.line("the name of an operation")))
        elif key in _OF_OPERATION:
            self._read_into_operation(key, line)
        elif key == "spin":
            self._channel = file.line("the spin channel").count("the spin channel") - 1
        elif key == "end spin" and self._channel is not None:
            self._finished.add(self._channel)
            self._channel = None
        elif key.split(",")[:2] == ["tij", "hij"]:
            self._read_hoppings(line)
        else:
            self._skip(key, line)

    def _read_into_operation(self, key: str, line: Line) -> None:
        if not self.operations:
            raise line.error(f"{line.text!r} stands before any operation.")
        file, operation = self.file, self.operations[-1]
        if key == "alpha":  # Each printed line is a column.
            operation.rotation = self._sane(file.table(3, 3, "a rotation")).T
        elif key == "timerev":
            operation.antiunitary = _logical(file.line("the value of timerev"))
        else:
            start, count = file.place, len(self._up_to_keyword().split())
            indices = file.integers(count, "the images of a function") - 1
            if count < 2 or indices.min() < 0 or indices.max() >= self._size(line):
                cause = f"expected a function and its images, from 1 to {self._size(line)}."
                raise file_error(file.path, file.line_number(start), cause)
            if _keyword(line := file.line("DMO")) != "dmo":
                raise line.error(f"expected 'DMO:', but found {line.text[:30]!r}.")
            values = self._sane(file.numbers(2 * (count - 1), "DMO")).view(complex)
            operation.columns[int(indices[0])] = (indices[1:], values)

    def _read_hoppings(self, heading: Line) -> None:
        file, size = self.file, self._size(heading)
        if self._channel is None:
            raise heading.error("these hoppings belong to no 'spin:' part.")
        line = file.line("the pair of functions")
        i, j = line.integers(2, "the pair of functions")
        if not (0 < i <= size and 0 < j <= size):
            raise line.error(f"the functions count from 1 to {size}, unlike {i} and {j}.")
        names = [name.strip() for name in heading.text.rstrip(": \t").split(",")]
        known = 3 if [name.lower() for name in names[2:3]] == ["sij"] else 2
        self._skipped |= dict.fromkeys(map(repr, names[known:]))
        offset, used = file.place, 11 if known == 3 else 5
        if rows := _ROW.findall(self._up_to_keyword()):
            # Unknown operators add columns after the known ones.
            wider = len(names) > known or self.header.get("have_bfield")
            columns = max(used, len(rows[0].split())) if wider else used
            table = self._sane(file.table(len(rows), columns, f"the hoppings of pair {i} {j}"))
            values = table[:, 3:used].copy().view(complex)
            pair, vectors = (i - 1, j - 1), BOHR * table[:, :3]
            self.hoppings.append(Hoppings(offset, self._channel, pair, vectors, values))
        if not _keyword(line := file.line("'end Tij, Hij:'")).startswith("end tij"):
            raise line.error(f"expected 'end Tij, Hij:', but found {line.text[:30]!r}.")

    def _skip(self, key: str, line: Line) -> None:
        """Pass over an unknown block: up to its own end mark, or else up to the next keyword."""
        if not key.startswith("end "):
            self._skipped[repr(line.text.rstrip(": \t")[:40])] = None
        words = (re.escape(word.encode()) for word in key.replace(",", " , ").split())
        mark = re.compile(rb"(?i)\n[ \t]*end[ \t]+" + rb"[ \t]*".join(words) + rb"[ \t]*:")
        end = None if key in self._endless else mark.search(self.file.content, self.file.place - 1)
        if not end:  # Searching the whole file again for each pair would take quadratic time.
            self._endless.add(key)
        self.file.place = end.end() if end else self.file.place + len(self._up_to_keyword())

    def _up_to_keyword(self) -> bytes:
        content, place = self.file.content, self.file.place
        if (colon := content.find(b":", place)) < 0:
            return content[place:]
        return content[place : content.rfind(b"\n", place, colon) + 1]

    def _size(self, line: Line) -> int:
        if "nwan" not in self.header:
            raise line.error(f"{line.text!r} stands before 'nwan:'.")
        check_size(self.file.path, 16 * self.header["nwan"] ** 2, "one matrix")
        return self.header["nwan"]

    def _sane(self, values: Array) -> Array:
        if np.abs(values).max() > 1e9:
            raise self.file.error("a number in the block that ends here is absurdly large.")
        return values

    def _check_complete(self) -> None:
        for key in ("lattice_vectors", "fullrelativistic", "nspin", "wannames", "wancenters"):
            if key not in self.header:
                raise self.file.error(f"the file is truncated or damaged; it has no '{key}:'.")
        spins = self.header["nspin"]
        if spins > (1 if self.header["fullrelativistic"] else 2):
            cause = f"nspin is {spins}, but must be 1, or 2 without spin-orbit coupling."
            raise file_error(self.file.path, None, cause)
        if self._channel is not None or self._finished != set(range(spins)):
            raise self.file.error(
                f"the file is truncated or damaged; nspin = {spins} needs as many parts from "
                "'spin:' to 'end spin:'."
            )
        if (count := self.header.get("operations", 0)) != len(self.operations):
            cause = f"it promises {count} symmetry operations and holds {len(self.operations)}."
            raise file_error(self.file.path, None, cause)
        if not self.hoppings:
            raise file_error(self.file.path, None, "it holds no hoppings.")


def _keyword(line: Line) -> str:
    if not line.text.endswith(":"):
        raise line.error(
            f"expected a keyword and a colon, but found {line.text[:30]!r}. The file is truncated, "
            "or a count above does not fit it."
        )
    return re.sub(" ?, ?", ",", " ".join(line.text[:-1].lower().split()))


def _logical(line: Line) -> bool:
    word = line.text.lower().strip(".")
    if word not in ("t", "true", "1", "f", "false", "0"):
        raise line.error(f"expected T, F, 1 or 0, but found {line.text[:30]!r}.")
    return word in ("t", "true", "1")
