"""Programs written against an earlier release keep working."""

import functools
import importlib
import inspect
import sys
from pathlib import Path

import attrs
import pytest

import colgen
from colgen.models.cli import main


@pytest.mark.parametrize(
    "listing",
    sorted((Path(__file__).parent / "saved").glob("api-*.txt")),
    ids=lambda path: path.name,
)
def test_every_name_argument_and_flag(listing):
    """A line has a name and its arguments in order, with a star on those that are keywords only."""
    for line in listing.read_text().splitlines():
        name, *arguments = line.split()
        module, _, path = name.partition(":")
        if module == "command":
            assert set(arguments) <= {
                flag for each in main.commands[path].params for flag in each.opts
            }
            continue
        found = functools.reduce(getattr, path.split("."), importlib.import_module(module))
        if arguments:
            present = [each for each in inspect.signature(found).parameters if each != "self"]
            ordered = [each for each in arguments if not each.endswith("*")]
            assert present[: len(ordered)] == ordered, name
            assert {each.rstrip("*") for each in arguments} <= set(present), name


def test_every_module_path_imports(monkeypatch):
    # An editable install of an older checkout would supply its own files under the old names.
    finders = [each for each in sys.meta_path if "editable" not in repr(each)]
    monkeypatch.setattr(sys, "meta_path", finders)
    for name in (Path(__file__).parent / "saved" / "modules-585b729.txt").read_text().split():
        importlib.import_module(name)


def test_modules_under_their_old_names():
    from colgen.branching import Pairing
    from colgen.executors import DaskExecutor

    assert (Pairing, DaskExecutor) == (colgen.Pairing, colgen.DaskExecutor)
    assert importlib.import_module("colgen.errors").InputError is colgen.InputError


def test_the_keywords_for_editors_are_the_options():
    assert list(colgen.OptionKeywords.__annotations__) == list(attrs.fields_dict(colgen.Options))
