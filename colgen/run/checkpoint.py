"""Checkpoints: a zip of numpy arrays and one JSON text, with no pickle.

A checkpoint holds the pool, the best solution, the history and the open nodes. Cuts hang on the
user's functions, so a resumed solve derives them again from the saved columns.
"""

from __future__ import annotations

import hashlib
import json
import logging
import math
import warnings
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError, InputWarning
from ..lp.layout import Layout
from ..problem.extensions import BranchingRule
from ..problem.oracle import KnownBlock
from ..problem.packing import Packed, pack_matrix
from ..problem.result import Iteration
from ..search.engine import Engine
from ..search.tree import SavedTree, warn_of_new_tree
from ..support.arrays import Floats, Ints, digest_of
from ..support.files import PathLike, replacing
from .saved_tree import NotOurs, read_tree, written_tree

FORMAT_VERSION = 3
_CONTAINERS: dict[str, type] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class Saved(NamedTuple):
    columns: Packed
    blocks: Ints
    history: list[Iteration]
    best: tuple[Floats, Ints, Floats] | None
    tree: SavedTree | None = None
    incumbent: float = math.inf
    """The objective, as if minimising, by which the tree was pruned."""


def _encode(value: Any) -> object:
    """Every JSON object in the output is a tag for a type that JSON lacks."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, dict):
        return {"dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"array": [value.ravel().tolist(), value.dtype.name, value.shape]}
    if type(value) in _CONTAINERS.values():
        return {type(value).__name__: [_encode(item) for item in value]}
    raise InputError(
        f"A checkpoint cannot hold column data of type {type(value).__name__}, nor such a key of "
        "originals. Use numbers, text, numeric arrays, and lists, tuples, sets or dicts of those"
    )


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, items),) = value.items()
    if tag == "array":
        return np.array(items[0], items[1]).reshape(items[2])
    return (dict if tag == "dict" else _CONTAINERS[tag])(_decode(items))


def _fingerprint(layout: Layout) -> str:
    master, static = layout.stated, layout.stated.static
    names = [master.sense, master.rows, [block.name for block in layout.blocks]]
    digest = hashlib.sha256(json.dumps(names).encode())
    bounds = (master.row_lower, master.row_upper, master.lower, master.upper)
    for array in (*bounds, static.costs, static.first, static.rows, static.values):
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def _digests(layout: Layout) -> list[str | None]:
    """Of the blocks whose data we can see."""
    return [each.digest() if isinstance(each, KnownBlock) else None for each in layout.blocks]


def _premises(engine: Engine) -> list[object]:
    """What a tree's bounds rest on, beyond the fingerprint and the blocks' own data."""
    master, options = engine.layout.stated, engine.monitor.options
    blocks = [[float(each.lower), float(each.upper), each.mixed] for each in engine.layout.blocks]
    whole = [bool(options.integer), digest_of(master.integer), float(master.integral_objective)]
    tolerances = [float(options.row_tolerance), options.separate is not None]
    return [blocks, whole, float(master.offset), tolerances]


def _tree_text(engine: Engine, tree: SavedTree | None, rule: BranchingRule | None) -> object:
    """A tree is of no use without each of its nodes, so one that we cannot write leaves none."""
    try:
        if tree is None:
            return None
        pruning = {"incumbent": engine.monitor.incumbent, "premises": _premises(engine)}
        return _encode(written_tree(tree, rule) | pruning)
    except (NotOurs, InputError):
        logging.getLogger("colgen").info(
            "The checkpoint has no search tree, since it has decisions of your own making"
        )
        return None


def check_savable(columns: Packed) -> None:
    """Raise now what a checkpoint with these columns would raise later."""
    _encode([list(columns.data), [dict(each) for each in columns.originals]])


def write_checkpoint(
    path: PathLike, engine: Engine, tree: SavedTree | None, rule: BranchingRule | None
) -> None:
    layout, best, history = engine.layout, engine.monitor.best, engine.monitor.history
    packed = layout.pool.packed
    count = len(packed.costs)
    matrix = sparse.csc_array(packed.matrix(len(layout.lower))[: layout.own_rows])
    text = {
        "format": "colgen checkpoint",
        "format_version": FORMAT_VERSION,
        "master": _fingerprint(layout),
        "data": _encode(list(packed.data[:count])),
        "originals": _encode([dict(each) for each in packed.originals[:count]]),
        "history": [_encode(list(step)) for step in history],
        "blocks": _digests(layout),
        "tree": _tree_text(engine, tree, rule),
    }
    arrays: dict[str, Any] = {"costs": packed.costs, "blocks": layout.pool.blocks[:count]}
    arrays |= {"first": matrix.indptr, "rows": matrix.indices, "entries": matrix.data}
    arrays["rays"] = packed.is_ray()[:count]
    if best is not None:
        arrays |= {"static": best.static, "places": best.indices, "values": best.values}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, text=np.frombuffer(json.dumps(text).encode(), np.uint8), **arrays)


def _with_tree(saved: Saved, text: object, engine: Engine, rule: BranchingRule | None) -> Saved:
    written = _decode(text)
    if written["premises"] != _premises(engine):
        warn_of_new_tree("it was made under other options or bounds")
        return saved
    try:
        tree = read_tree(written, engine.layout.stated, rule)
    except NotOurs:
        warn_of_new_tree("it was made by another branching rule")
        return saved
    return saved._replace(tree=tree, incumbent=float(written["incumbent"]))


def _without_columns(saved: Saved, path: PathLike) -> Saved:
    warnings.warn(
        f"The blocks' data have changed since {path} was saved, so the solve starts anew",
        InputWarning,
        stacklevel=2,
    )
    none = np.empty(0, np.int64)
    return Saved(saved.columns.take(none), none, [], None)


def _read(path: PathLike, engine: Engine, rule: BranchingRule | None) -> Saved:
    layout = engine.layout
    with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
        text = json.loads(arrays["text"].tobytes())
        if text["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{path} has checkpoint format {text['format_version']}, and this colgen reads "
                f"up to {FORMAT_VERSION}. Upgrade colgen"
            )
        if text["master"] != _fingerprint(layout):
            raise InputError(f"{path} was saved for a different master or different blocks")
        costs = arrays["costs"]
        parts = (arrays["entries"], arrays["rows"], arrays["first"])
        matrix = sparse.csc_array(parts, (layout.own_rows, len(costs)))
        matrix.check_format()
        columns = pack_matrix(costs, matrix, _decode(text["data"]))
        rays = arrays["rays"] if text["format_version"] > 1 else columns.is_ray()  # 1 had none.
        best = (
            (arrays["static"], arrays["places"], arrays["values"]) if "static" in arrays else None
        )
        saved = Saved(
            columns._replace(
                originals=_decode(text["originals"]), rays=rays if rays.any() else None
            ),
            arrays["blocks"],
            [Iteration(*step) for step in text["history"]],
            best,
        )
    if text["format_version"] < 3:  # Those have no digests and no tree.
        return saved
    if text["blocks"] != _digests(layout):
        return _without_columns(saved, path)
    return saved if text["tree"] is None else _with_tree(saved, text["tree"], engine, rule)


def read_checkpoint(path: PathLike, engine: Engine, rule: BranchingRule | None) -> Saved:
    try:
        return _read(path, engine, rule)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read the checkpoint {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged, or is not a colgen checkpoint") from None
