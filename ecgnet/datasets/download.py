"""Fetching PhysioNet databases, checked against their published checksums."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter, Retry

from ecgnet.datasets.databases import DATABASES, UNFINISHED
from ecgnet.errors import InputError
from ecgnet.io.atomic import replacing, write_text, writing
from ecgnet.progress import with_progress

PHYSIONET = "https://physionet.org/files"
_PASSING_REFUSALS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS, *range(500, 600))
RETRY = Retry(total=3, other=0, backoff_factor=1, status_forcelist=_PASSING_REFUSALS, raise_on_status=False)
_TIMEOUT_S = 30
_BLOCK_BYTES = 1 << 16
_AGAIN = "run the command again, which keeps the finished files"


def _cause_and_cure(error: Exception) -> str:
    if isinstance(error, requests.exceptions.SSLError):
        return (
            "the TLS connection failed, or the server's certificate is not trusted; check --mirror and the clock, "
            "and behind a proxy set REQUESTS_CA_BUNDLE to its certificate"
        )
    if isinstance(error, requests.HTTPError) and error.response is not None:
        answer = f"the server answered {error.response.status_code}"
        if error.response.status_code in _PASSING_REFUSALS:
            return f"{answer}; try again later, or another --mirror"
        if error.response.status_code in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
            return f"{answer}, so it does not have this file; check --mirror, which should end like PhysioNet's /files"
        return f"{answer}, and refuses this file; check the proxy, or choose another --mirror"
    if isinstance(error, ValueError):
        return "this is no web address; give --mirror one that begins with https://"
    if isinstance(error, requests.exceptions.ChunkedEncodingError | requests.ReadTimeout):
        return f"the connection broke off; {_AGAIN}"
    return f"cannot reach the server, so this machine may be offline; connect and {_AGAIN}"


@contextmanager
def _asking(url: str) -> Iterator[None]:
    try:
        yield
    except requests.RequestException as error:
        raise InputError(f"{url}: {_cause_and_cure(error)}") from error


def _listing(session: requests.Session, url: str) -> list[tuple[str, str]]:
    """The checksum and the path of every file."""
    with _asking(url):
        response = session.get(url, timeout=_TIMEOUT_S)
        response.raise_for_status()
    return re.findall(r"^([0-9a-f]{64}) +\*?(\S+)\s*$", response.text, re.MULTILINE)


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fetch(session: requests.Session, target: Path, digest: str, url: str) -> None:
    with _asking(url), session.get(url, timeout=_TIMEOUT_S, stream=True) as response:
        response.raise_for_status()
        with replacing(target) as scratch:
            with scratch.open("wb") as file:
                file.writelines(response.iter_content(_BLOCK_BYTES))
            if _digest(scratch) != digest:
                raise InputError(f"{url}: the download has the wrong checksum; {_AGAIN}, or try another --mirror")


def download(name: str, root: Path, mirror: str = PHYSIONET) -> Path:
    """Fetch what is missing or damaged in ``root/name``. Until all is there, the folder is marked as unfinished."""
    if name not in DATABASES:
        raise InputError(f"the database {name!r} is unknown; choose from {', '.join(DATABASES)}")
    database = DATABASES[name]
    base = f"{mirror.rstrip('/')}/{name}/{database.version}"
    folder = root / name
    with requests.Session() as session, writing(folder):
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=RETRY))
        listed = _listing(session, f"{base}/SHA256SUMS.txt")
        wanted = [(digest, path) for digest, path in listed if re.fullmatch(database.files, path)]
        if not wanted:
            raise InputError(f"{base}: the server lists no records; check --mirror, or for a login page")
        for leftover in folder.rglob(".*.partial"):  # from a download that was killed
            leftover.unlink()
        for digest, path in with_progress(wanted, name, True):
            target = folder / (Path(path).name if database.flatten else path)
            if _digest(target) == digest:
                continue
            if not (folder / UNFINISHED).exists():
                write_text(folder / UNFINISHED, f"Run `ecgnet download {name}` to finish this download.\n")
            _fetch(session, target, digest, f"{base}/{path}")
        (folder / UNFINISHED).unlink(missing_ok=True)
    return folder
