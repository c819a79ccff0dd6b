"""Public TNTP networks, downloaded into a cache.

``catalogue.json`` holds each file's Git blob id at the pinned commit, which is its checksum.
"""

from __future__ import annotations

import hashlib
import json
import logging
import os
import warnings
from pathlib import Path

import platformdirs

from colgen.errors import InputError, InputWarning
from colgen.support.files import make_folder, replacing, write_text

from . import limits

_REPOSITORY = "bstabler/TransportationNetworks"
_COMMIT = "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
CREDIT = (
    "Data: Transportation Networks for Research Core Team, Transportation Networks for Research, "
    f"https://github.com/{_REPOSITORY}, commit {_COMMIT[:7]}. Terms of use: academic research "
    "only, and any publication that relies on the data must name this source."
)
# These can still be fetched by name, for their files, but are not offered.
_UNUSABLE = {"Munich": "links without times, with infinite times and with no capacity"}


def catalogue() -> dict[str, dict[str, str]]:
    """The networks that load, with their files."""
    return {name: files for name, files in _listed().items() if name not in _UNUSABLE}


def _fault(name: str) -> str:
    return f"The public network {name} cannot be loaded, as it has {_UNUSABLE[name]}"


def _listed() -> dict[str, dict[str, str]]:
    return json.loads(Path(__file__).with_name("catalogue.json").read_text())


def _entry(name: str) -> tuple[Path, dict[str, str]] | None:
    cache = Path(os.environ.get("COLGEN_CACHE") or platformdirs.user_cache_dir("colgen"))
    for known, files in _listed().items():
        if known.lower().replace("-", "") == name.lower().replace("-", ""):
            return cache / _COMMIT[:7] / known, files
    return None


def _checksum(data: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(data) + data, usedforsecurity=False).hexdigest()


def _missing(folder: Path, files: dict[str, str]) -> list[str]:
    return [
        name
        for name, checksum in files.items()
        if not (folder / name).is_file() or _checksum((folder / name).read_bytes()) != checksum
    ]


def cached(name: str) -> Path | None:
    """The folder of a fetched network, or None if the name is not that of a public one."""
    entry = _entry(name)
    if entry and entry[0].name in _UNUSABLE:
        raise InputError(_fault(entry[0].name))
    if entry and _missing(*entry):
        raise InputError(
            f"{name} is not a folder here, and is not whole in the cache. To download it, run: "
            f"colgen fetch {entry[0].name}"
        )
    return entry[0] if entry else None


def _download(url: str, folder: Path) -> bytes:
    """A file's bytes, within the limit on size. An error says how else to get the folder."""
    import requests

    data = bytearray()
    try:
        with requests.get(url, stream=True, timeout=20) as response:
            response.raise_for_status()
            for chunk in response.iter_content(2**20):
                data += chunk
                limits.check(len(data), "bytes", url)
    except requests.RequestException as error:
        status = getattr(error.response, "status_code", None)
        cause = f"the server answered {status}" if status else "no connection; are you offline?"
        raise InputError(
            f"Cannot download {url}: {cause} Try again later, set COLGEN_TNTP_URL to a mirror, or "
            f"get the folder {folder.name} from https://github.com/{_REPOSITORY} elsewhere and "
            "pass its path as the network"
        ) from None
    return bytes(data)


def fetch(name: str) -> Path:
    """Download a public network, unless it is cached, and return its folder.

    :func:`load` then knows it by name. The data are for academic research only; ``CREDIT.txt`` in
    the folder has the terms. ``COLGEN_CACHE`` moves the cache; ``COLGEN_TNTP_URL`` names a mirror.
    """
    entry = _entry(name)
    if entry is None:
        raise InputError(
            f"No public network is named {name!r}. There are: {', '.join(catalogue())}"
        )
    folder, files = entry
    if folder.name in _UNUSABLE:
        warnings.warn(f"{_fault(folder.name)}.", InputWarning, stacklevel=2)
    usual = f"https://raw.githubusercontent.com/{_REPOSITORY}/{_COMMIT}"
    base = (os.environ.get("COLGEN_TNTP_URL") or usual).rstrip("/")
    for file in _missing(folder, files):
        logging.getLogger("colgen").info("Downloading %s", file)
        data = _download(f"{base}/{folder.name}/{file}", folder)
        if _checksum(data) != files[file]:
            raise InputError(f"The download of {file} has the wrong checksum, and was not kept")
        with replacing(make_folder(folder) / file) as temporary:
            temporary.write_bytes(data)
    if not (folder / "CREDIT.txt").exists():
        write_text(folder / "CREDIT.txt", CREDIT + "\n")
    return folder
