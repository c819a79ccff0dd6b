"""Reads an LP or MPS file, also a gzipped one.

The readers are our own because a solver's reader skips or guesses where it does not understand,
and names no line. These refuse instead.
"""

from __future__ import annotations

import gzip
import itertools
import warnings
import zlib
from pathlib import Path

from ...errors import InputError, InputWarning
from ...support.files import PathLike
from ..statement import Statement
from .lp_reader import read_lp
from .mps_reader import read_mps

_MOST_BYTES = 4 * 2**30  # Unpacked.
_READERS = {".lp": read_lp, ".mps": read_mps}


def _unpacked(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if packed else open(path, "rb") as file:
            parts: list[bytes] = []
            while part := file.read(2**24):
                parts.append(part)
                if len(parts) * 2**24 > _MOST_BYTES:
                    raise InputError(f"{path} holds over {_MOST_BYTES >> 30} GiB")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    return b"".join(parts)


def text_of(path: PathLike) -> str:
    """A text file's content, unpacked if it is gzipped, with plain line ends and no mark."""
    content = _unpacked(path)
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = content.decode("utf-16", "replace")
    else:
        content = content.removeprefix(b"\xef\xbb\xbf")
        try:
            text = content.decode()
        except UnicodeDecodeError:  # Only names and comments can hold such bytes.
            text = content.decode("latin-1")
    text = text.rstrip().removesuffix("\x1a")  # DOS ends a file so.
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_model_file(path: PathLike) -> tuple[Statement, list[str], list[str]]:
    """The model, and the names of its rows and of its variables."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix not in _READERS:
        raise InputError(
            f"Cannot tell the format of {path}: it must end in .lp or .mps, or .gz after"
        )
    model = _READERS[suffix](path, text_of(path))
    if not model.columns:
        raise InputError(f"{path} holds no variables")
    program = model.program()
    for doubt in model.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=4)  # At the call of `decompose`.
    row_names = list(itertools.compress(model.row_names, model.is_constraint))
    return Statement.of_program(program, model.sense, row_names), row_names, list(model.columns)
