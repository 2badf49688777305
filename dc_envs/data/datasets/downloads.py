"""Fetch the files of a dataset into the cache, each checked against its SHA-256 sum."""

import logging
import os
import re
import shutil
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

import pooch
import requests
from filelock import FileLock
from tqdm import tqdm

from dc_envs.errors import InputError

PUBLIC_ADDRESS = "https://raw.githubusercontent.com"
TIMEOUT_S = 30
BUSY, TRIES, LONGEST_PAUSE_S = (429, 500, 502, 503, 504), 4, 30


@cache
def checksums() -> dict[str, str]:
    """Return the checksums by each file's path: OWNER/REPO/COMMIT/PATH."""
    lines = Path(__file__).with_name("SHA256SUMS").read_text(encoding="utf-8").splitlines()
    return {path: digest for digest, path in (line.split(maxsplit=1) for line in lines)}


def cache_folder() -> Path:
    return Path(os.environ.get("DC_ENVS_DATA") or pooch.os_cache("dc-envs")).expanduser().resolve()


def _address_of(path: str) -> str:
    mirror = os.environ.get("DC_ENVS_MIRROR") or PUBLIC_ADDRESS
    if mirror.startswith(("http://", "https://")):
        return f"{mirror.rstrip('/')}/{quote(path)}"
    folder = url2pathname(urlsplit(mirror).path) if mirror.startswith("file:") else mirror
    return str(Path(folder).expanduser() / path)


def _copy(address: str, target: str, _: Any) -> None:
    shutil.copyfile(address, target)


def _without_password(text: str) -> str:
    return re.sub(r"(?<=://)\S*@", "***@", text)


def _download_over_http(address: str, target: str, _: Any) -> None:
    """A server that is busy gets further tries, after growing pauses or the one that it asks for."""
    for attempt in range(TRIES):
        with requests.get(address, stream=True, timeout=TIMEOUT_S) as response:
            if response.status_code in BUSY and attempt < TRIES - 1:
                asked = response.headers.get("Retry-After", "")
                time.sleep(min(int(asked), LONGEST_PAUSE_S) if asked.isdecimal() else 2**attempt)
                continue
            response.raise_for_status()
            with open(target, "wb") as file:
                file.writelines(response.iter_content(1 << 16))
            return


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        advice = f"after {TRIES} tries. Try again later" if status in BUSY else "so it has no such file for you"
        return f"the server answers {status} {error.response.reason}, {advice}"
    if isinstance(error, requests.exceptions.SSLError):
        return (
            "the server's certificate cannot be verified. Behind a proxy, point REQUESTS_CA_BUNDLE to its certificate"
        )
    if isinstance(error, requests.exceptions.InvalidURL):
        return "that is no valid address. Correct DC_ENVS_MIRROR"
    is_cut_off = isinstance(error, requests.exceptions.ChunkedEncodingError)
    return f"{'the download was cut off' if is_cut_off else 'no connection'}. Try again; finished files are kept"


def _usual_mode() -> int:
    """Return the mode of a new file under the user's umask."""
    umask = os.umask(0o022)
    os.umask(umask)
    return 0o666 & ~umask


def _download(path: str) -> None:
    """Download one file. pooch writes to a temporary file, and moves it into place only if its sum is right."""
    address, target = _address_of(path), cache_folder() / path
    downloader = _download_over_http if address.startswith(("http://", "https://")) else _copy
    shown, elsewhere = (
        _without_password(address),
        "Or set DC_ENVS_MIRROR to another address, or to a folder with a copy.",
    )
    try:
        pooch.retrieve(address, checksums()[path], target.name, target.parent, downloader=downloader)
    except requests.RequestException as error:
        raise InputError(f"Cannot download {shown}: {_cause(error)}. {elsewhere}") from None
    except FileNotFoundError:
        raise InputError(f"DC_ENVS_MIRROR has no {shown}. It must hold the files as OWNER/REPO/COMMIT/PATH.") from None
    except ValueError:
        raise InputError(
            f"{shown} has the wrong checksum: it was cut off or changed, and is not kept. Try again. {elsewhere}"
        ) from None
    target.chmod(_usual_mode())  # a temporary file is its owner's alone


def _is_cached(path: str) -> bool:
    file = cache_folder() / path
    return file.is_file() and pooch.file_hash(file) == checksums()[path]


def fetch(name: str, paths: Sequence[str]) -> dict[str, Path]:
    """The cached file for each path. Those that are missing or damaged are fetched, by one process at a time."""
    folder = cache_folder()
    if missing := [path for path in paths if not _is_cached(path)]:
        logger, level = pooch.get_logger(), pooch.get_logger().level
        logger.setLevel(logging.WARNING)  # the bar says enough
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with (
                FileLock(folder / ".lock", mode=_usual_mode()),
                tqdm(missing, f"Fetching {name}", unit="file", leave=False, disable=None) as bar,
            ):
                for path in bar:
                    _download(path)
        except OSError as error:
            raise InputError(
                f"Cannot write to the cache {folder}: {error}. Set DC_ENVS_DATA to another folder."
            ) from None
        finally:
            logger.setLevel(level)
    return {path: folder / path for path in paths}
