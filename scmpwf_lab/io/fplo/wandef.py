"""The text of FPLO's =.wandef: one keyword and its values per line."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import choices_hint
from ...core.notices import warn
from ..text import Line, TextFile, file_error

_OF_FUNCTION = (
    *("name", "emin", "emax", "de", "delower", "deupper", "lband", "uband", "lbands", "ubands"),
    *("fmin", "fmax", "fde", "fdelower", "fdeupper", "fheight"),
)
_OF_CONTRIBUTION = ("site", "difvec", "xaxis", "zaxis", "sxaxis", "szaxis", "orb", "fac")
#: Settings of FPLO's run and output, which say nothing about projectors.
_GLOBAL = re.compile(
    r"doit|keeprunning|gradorder|print_t|automode|opendx_interface|coefficients_format"
    r"|slab_direction|(save|wf|do_wf|ham|k_grid)_\w+"
)
_SEPARATOR = re.compile(r"--|==")


@dataclass
class Entry:
    """A wandef or a contrib: the line that opens it, and the values of its keywords."""

    line: Line
    values: dict[str, Line] = field(default_factory=dict)
    contributions: list["Entry"] = field(default_factory=list)
    on: bool = True

    def required(self, key: str) -> Line:
        """The values of a keyword that has no default."""
        if key not in self.values:
            raise self.line.error(f"this {self.line.text} has no {key!r}; is the file truncated?")
        return self.values[key]


def read_wandef(path: Path) -> list[Entry]:
    """The functions that are switched on."""
    functions: list[Entry] = []
    unknown, continues = [], False
    for line in TextFile(path, comments=("#",)):
        key = line.words[0].lower()
        values = line.after_first_word()
        if _SEPARATOR.match(key) or (continues and re.match(r"[-+.\d]", key)):
            continue
        continues = False
        if key == "wandef":
            functions.append(Entry(line))
        elif key == "automode" and values.text.lower() not in ("none", "off"):
            raise line.error(
                "automode defines no projectors. Call wannierize without any for its automatic "
                "mode, or set automode to none."
            )
        elif _GLOBAL.fullmatch(key):
            continues = True
        elif functions:
            _add(functions[-1], key, values)
        elif key in ("contrib", *_OF_FUNCTION, *_OF_CONTRIBUTION):
            raise line.error(f"{key!r} stands before the first wandef.")
        else:
            continues = True
            unknown.append(f"{key[:30]!r} in line {line.number}")
    if not (functions := [function for function in functions if function.on]):
        raise file_error(path, None, "it has no wandef that is switched on.")
    if unknown:
        warn(f"{path} has unknown settings, which are skipped: {', '.join(unknown)}.")
    return functions


def _add(function: Entry, key: str, values: Line) -> None:
    if key in ("on", "off"):
        function.on = key == "on"
    elif key == "contrib":
        function.contributions.append(Entry(values.part(key)))
    elif key in _OF_FUNCTION or (key in _OF_CONTRIBUTION and function.contributions):
        entry = function if key in _OF_FUNCTION else function.contributions[-1]
        if key in entry.values:
            raise values.error(f"{key!r} is given twice.")
        entry.values[key] = values
    elif key in _OF_CONTRIBUTION:
        raise values.error(f"{key!r} stands before the first contrib of its wandef.")
    else:
        known = ("wandef", "on", "off", "contrib", *_OF_FUNCTION, *_OF_CONTRIBUTION)
        raise values.error(f"unknown keyword {key[:30]!r}. {choices_hint(key, known)}")
