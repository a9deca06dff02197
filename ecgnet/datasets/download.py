"""Fetching PhysioNet databases, checked against their published checksums."""

import re
from pathlib import Path

import pooch
import requests
from tqdm import tqdm

from ecgnet.errors import InputError

PHYSIONET = "https://physionet.org/files"
VERSIONS = {"mitdb": "1.0.0", "svdb": "1.0.0", "nstdb": "1.0.0", "vfdb": "1.0.0", "qtdb": "1.0.0", "ludb": "1.0.1"}
_TIMEOUT_S = 30
# Signals, headers and annotations. LUDB keeps them in data/; other subfolders hold documentation.
_WANTED = re.compile(r"(?:data/)?(\w+\.(?:hea|dat|atr|q1c|i{1,3}|av[rlf]|v[1-6]))")


def download(database: str, root: Path, mirror: str = PHYSIONET) -> Path:
    """Fetch what is missing or damaged in ``root/database``. Finished files survive an interruption."""
    if database not in VERSIONS:
        raise InputError(f"the database {database!r} is unknown; choose from {', '.join(VERSIONS)}")
    base, folder = f"{mirror.rstrip('/')}/{database}/{VERSIONS[database]}", root / database
    pooch.get_logger().setLevel("WARNING")
    try:
        listing = requests.get(f"{base}/SHA256SUMS.txt", timeout=_TIMEOUT_S)
        listing.raise_for_status()
        entries = re.findall(r"^([0-9a-f]{64}) +\*?(\S+)\s*$", listing.text, re.MULTILINE)
        files = [(digest, match) for digest, name in entries if (match := _WANTED.fullmatch(name))]
        if not files:
            raise InputError(f"{base}: the server lists no records; check --mirror, or for a login page")
        for digest, name in tqdm(files, database, unit="file"):
            try:
                pooch.retrieve(
                    f"{base}/{name[0]}", digest, name[1], folder, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_S)
                )
            except ValueError as error:
                raise InputError(f"{name[0]}: the download has the wrong checksum; run the command again") from error
    except requests.HTTPError as error:
        raise InputError(f"{base}: the server answered {error}; try again later, or another --mirror") from error
    except requests.RequestException as error:
        raise InputError(
            f"{base}: cannot reach the server, so this machine may be offline; connect and run the command "
            "again, which keeps the finished files"
        ) from error
    except OSError as error:
        raise InputError(f"{folder}: cannot write ({error.strerror}); set ECGNET_DATA to another folder") from error
    return folder
