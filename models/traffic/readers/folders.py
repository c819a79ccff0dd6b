"""What each file of a folder is for."""

from __future__ import annotations

import re
from pathlib import Path

from colgen.errors import InputError

from .records import Request

_ENDING = re.compile(r"\.(tntp|csv|tsv|txt|omx|xlsx)(\.gz)?$")
_ROLES = {
    "demand": {"trips", "trip", "demand", "od", "matrix"},
    "node": {"node", "nodes"},
    "config": {"config"},
    "link": {"net", "network", "link", "links", "edges"},
}
_BY_WHOLE_NAME = {"zone": "zone", "zones": "zone", "use_group": "use_group"}
_RESULTS = {"flow", "flows", "performance"}
_TURNS = {"movement", "movements", "turn", "turns"}
_OF_THE_NETWORK = {*_TURNS, "toll", "tolls", "tod", "segment", "lane", "settings", "signal"}
_HARMLESS_WORDS = {*_RESULTS, "geometry", "definition", "readme", "license", "licence", "credit"}
_HARMLESS_ENDINGS = {
    *(
        "",
        "md",
        "rst",
        "txt",
        "pdf",
        "doc",
        "docx",
        "html",
        "log",
        "json",
        "py",
        "ipynb",
        "r",
        "sh",
    ),
    *("png", "jpg", "jpeg", "svg", "gif", "geojson", "qgs", "qgz", "qml", "prj", "shx", "cpg"),
}


def _stem(path: Path) -> str:
    return re.sub(r"\.[^.]*$", "", path.name.lower().removesuffix(".gz"))


def _words(path: Path) -> list[str]:
    return re.split(r"[\W_]+", _stem(path))


def role_of(path: Path) -> str | None:
    """The last word of the name that means anything decides, as in ``my_net_trips.tntp``."""
    ending = _ENDING.search(path.name.lower())
    if not ending or path.name.startswith((".", "~$")):
        return None
    if ending[1] == "omx":
        return "demand"
    for word in reversed(_words(path)):
        if word in _RESULTS or word in ("toll", "tod", "geometry", "type", "types"):
            return None
        for role, words in _ROLES.items():
            if word in words:
                return role
    return _BY_WHOLE_NAME.get(_stem(path))


class Folder:
    def __init__(self, path: Path) -> None:
        try:
            files = sorted(each for each in path.iterdir() if each.is_file())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}") from None
        self._path = path
        self._files = [
            each for each in files if each.suffix != ".gz" or each.with_suffix("") not in files
        ]

    def find(self, role: str, hint: str = "") -> Path | None:
        """The file for a role. With a hint, it is an error to have none or several."""
        found = [path for path in self._files if role_of(path) == role]
        for is_likelier in (
            lambda path: _stem(path) == role,
            lambda path: _stem(path) in _ROLES.get(role, ()),
            lambda path: _words(path)[-1] in _ROLES.get(role, ()) or path.suffix == ".omx",
            lambda path: path.name.lower() == f"{role}.csv",
        ):
            found = [path for path in found if is_likelier(path)] or found
        if hint and len(found) != 1:
            names = ", ".join(path.name for path in found)
            problem = f"several {role} files ({names})" if found else f"no {role} file"
            old = [path.name for path in self._files if path.suffix.lower() in (".xls", ".ods")]
            advice = f"Save {', '.join(old)} as .xlsx or CSV. " * bool(old and not found)
            raise InputError(f"{self._path} has {problem}. {advice}{hint}")
        return found[0] if len(found) == 1 else None

    def report_others(self, used: list[Path | None], request: Request, *, whole: bool) -> None:
        """Unless the ``whole`` folder was named, only the network's own kinds of file count."""
        taken = {path.resolve() for path in used if path}
        for path in self._files:
            words, ending = set(_words(path)), path.suffix[1:].lower()
            if (
                path.resolve() in taken
                or path.name.startswith((".", "~$"))
                or words & _HARMLESS_WORDS
            ):
                continue
            is_table = bool(_ENDING.search(path.name.lower()))
            is_known = is_table and (words & _OF_THE_NETWORK or role_of(path) in ("node", "zone"))
            if is_table and words & _TURNS:
                request.notes.append(
                    f"{path.name} is not used: turn penalties and bans are not supported."
                )
            elif is_known or (whole and (role_of(path) or ending not in _HARMLESS_ENDINGS)):
                request.leave_out("the folder", [path.name])
