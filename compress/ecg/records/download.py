"""Downloading a public database. A file takes its place only once its checksum is right."""

import logging
import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from compress.ecg.records import databases
from compress.ecg.records.databases import DIGEST, MITDB, Published
from compress.errors import CompressError, InputError
from compress.progress import note, task
from compress.wording import counted

_PHYSIONET_URL = "https://physionet.org/files/{name}/1.0.0"
_LISTING = "SHA256SUMS.txt"

_TIMEOUT_SECONDS = (5, 30)  # to connect, and between bytes
_BACK_OFF_SECONDS = (1, 2, 4)  # before each further attempt
_LONGEST_WAIT_SECONDS = 120
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)


class DownloadError(CompressError):
    pass


@dataclass(frozen=True)
class _Failure:
    cause: str
    may_pass: bool = True
    asked_wait: float = 0.0  # the server's Retry-After


def is_offline() -> bool:
    return os.environ.get("COMPRESS_OFFLINE", "").lower() not in ("", "0", "false", "no")


def is_complete(database: Published, folder: Path) -> bool:
    """Whether it holds every file that the shipped recipes read."""
    return all((folder / name).is_file() for name in databases.checksums(database.name))


def fetch(database: Published, folder: Path) -> list[str]:
    """Download those of the shipped recipes' files that are missing or damaged, and name them."""
    known = databases.checksums(database.name)
    return _fetch_files(database, folder, {name: f"{DIGEST}:{known[name]}" for name in known})


def fetch_rest(database: Published, folder: Path) -> list[str]:
    """Likewise its other records, which are checked against the server's own listing."""
    rest = [name for name in database.file_names if name not in databases.checksums(database.name)]
    if rest and not _listed(folder).keys() >= set(rest):
        url = _address(database)
        (folder / _LISTING).unlink(missing_ok=True)
        _download(database, url, folder, _LISTING, None)
    listed = _listed(folder)
    if unlisted := [name for name in rest if name not in listed]:
        raise DownloadError(f"the server's {_LISTING} lacks {unlisted[0]}. {_remedy(database)}")
    return _fetch_files(database, folder, {name: f"sha256:{listed[name]}" for name in rest})


def _listed(folder: Path) -> dict[str, str]:
    file = folder / _LISTING
    text = file.read_text(encoding="ascii", errors="replace") if file.is_file() else ""
    return {name: digest for digest, name in re.findall(r"^([0-9a-f]{64})[ *]+(\S+)", text, re.M)}


def _fetch_files(database: Published, folder: Path, digests: Mapping[str, str]) -> list[str]:
    import pooch

    def is_whole(name: str) -> bool:
        kind, digest = digests[name].split(":")
        return (folder / name).is_file() and bool(pooch.file_hash(folder / name, kind) == digest)

    needed = [name for name in digests if not is_whole(name)]
    if not needed:
        return []
    url = _address(database)
    files = counted(len(needed), "file")
    note(f"Downloading {files} of {database.title} from {url} into {folder}")
    with task("Downloading", len(needed)) as advance:
        for name in needed:
            _download(database, url, folder, name, digests[name])
            advance(1)
    return needed


def _address(database: Published) -> str:
    """Whoever names a mirror of MIT-BIH is not sent to PhysioNet for the others."""
    if is_offline():
        raise DownloadError(
            f"COMPRESS_OFFLINE forbids downloading {database.title}; unset it, or set "
            "COMPRESS_DATA to a copy"
        )
    named = [each for each in (database, MITDB) if os.environ.get(each.mirror_variable)]
    if not named:
        return _PHYSIONET_URL.format(name=database.name)
    variable = named[0].mirror_variable
    url = os.environ[variable].rstrip("/")
    if not url.startswith(("http://", "https://")):
        raise InputError(
            f"{variable} is {url!r}; give an http or https address, or name a folder with "
            "COMPRESS_DATA"
        )
    if named[0] is database:
        return url
    before, found, after = f"{url}/".rpartition(f"/{MITDB.name}/")
    if not found or before.endswith("/"):
        raise DownloadError(
            f"{variable} is a mirror of MIT-BIH alone; name one of {database.title} with "
            f"{database.mirror_variable}"
        )
    return f"{before}/{database.name}/{after}".rstrip("/")


def _download(database: Published, url: str, folder: Path, name: str, digest: str | None) -> None:
    for back_off in (*_BACK_OFF_SECONDS, None):
        failure = _attempt(f"{url}/{name}", folder, name, digest)
        if failure is None:
            return
        if back_off is None or not failure.may_pass:
            raise DownloadError(
                f"cannot download {url}/{name}: {failure.cause}. {_remedy(database)}"
            )
        wait = max(back_off, failure.asked_wait)
        note(f"  {name}: {failure.cause}; trying again in {wait:.0f} s")
        time.sleep(wait)


def _remedy(database: Published) -> str:
    return f"`compress fetch` goes on from this file, and {database.mirror_variable} names a mirror"


def _attempt(url: str, folder: Path, name: str, digest: str | None) -> _Failure | None:
    import pooch
    import requests

    pooch.get_logger().setLevel(logging.ERROR)
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=1 << 16)
    try:
        pooch.retrieve(url, digest, name, folder, downloader=downloader)
    except requests.HTTPError as error:
        assert error.response is not None
        return _refusal(error.response.status_code, error.response.headers.get("Retry-After"))
    except (requests.exceptions.ProxyError, requests.exceptions.InvalidProxyURL):
        return _Failure(_PROXY_FAILURE, may_pass=False)
    except requests.exceptions.SSLError as error:
        return _tls_failure(str(error))
    except requests.Timeout:
        return _Failure("the server did not answer in time")
    except requests.RequestException as error:
        if "NameResolutionError" in str(error):
            return _Failure("the server's name was not found, as when offline", may_pass=False)
        return _Failure("the connection failed or broke")
    except ValueError:
        return _Failure("it came with the wrong checksum")
    return None


_PROXY_FAILURE = (
    "the proxy could not be reached, or refused; check HTTPS_PROXY, HTTP_PROXY and NO_PROXY"
)


def _tls_failure(message: str) -> _Failure:
    if "CERTIFICATE_VERIFY_FAILED" in message:
        return _Failure(
            "its TLS certificate is not trusted; where a firewall inspects traffic, set "
            "REQUESTS_CA_BUNDLE to the file of its certificate authority",
            may_pass=False,
        )
    reason = re.search(r"\[SSL: (\w+)\]", message)
    return _Failure("the TLS connection failed" + (f" ({reason[1]})" if reason else ""))


def _refusal(status: int, retry_after: str | None) -> _Failure:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    if status == 407:
        return _Failure(_PROXY_FAILURE, may_pass=False)
    cause = f"the server answered {status}"
    try:
        wait = Retry().parse_retry_after(retry_after or "0")
    except InvalidHeader:
        wait = 0
    if wait > _LONGEST_WAIT_SECONDS:
        return _Failure(f"{cause}, and asks to be left for {wait / 60:.0f} minutes", may_pass=False)
    return _Failure(cause, status in _PASSING_STATUSES, wait)
