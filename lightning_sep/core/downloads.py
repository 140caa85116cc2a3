"""Downloading a checkpoint once, into the cache."""

import hashlib
import logging
import os
import re
import shutil
import sys
import zipfile
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from tqdm import tqdm

from lightning_sep.data.cache import default_folder
from lightning_sep.errors import InputError, is_out_of_space, one_line
from lightning_sep.storage.files import StrPath, atomic

TIMEOUT_SECONDS = 30
LOOPBACK = ("localhost", "127.0.0.1", "::1")
"""Plain http is safe on these, as at the end of an SSH tunnel."""

log = logging.getLogger(__name__)


def is_url(checkpoint: StrPath) -> bool:
    """Whether it names a scheme, such as `https://`. A `Path` never does."""
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", os.fspath(checkpoint)))


def local_file(checkpoint: StrPath) -> Path:
    """The path of a checkpoint. That of a URL is in the cache, to which it is downloaded once."""
    if not is_url(checkpoint):
        return Path(checkpoint)
    url = str(checkpoint)
    _check_secure(url)
    name = re.sub(r"[^\w.-]", "_", urlsplit(url).path.rpartition("/")[2], flags=re.ASCII)[-60:]
    digest = hashlib.sha256(os.fsencode(url)).hexdigest()[:16]
    path = default_folder() / "downloads" / f"{digest}-{name}"
    if path.exists():
        log.info("%s: using the copy in %s; delete it to download again", _shown(url), path)
    else:
        with atomic(path) as partial:
            _download(url, partial, name)
    return path


def _download(url: str, path: Path, label: str) -> None:
    # A browser, too, takes spaces and accents in what is pasted into it.
    request = Request(quote(url, safe="%/:=&?~#+!$,;'@()*[]", errors="surrogateescape"))
    try:
        with (
            build_opener(_SecureRedirects).open(request, timeout=TIMEOUT_SECONDS) as response,
            path.open("wb") as file,
        ):
            size, wait = response.length, 0.2 if sys.stderr.isatty() else 5
            with tqdm.wrapattr(file, "write", size, desc=label, mininterval=wait) as counted:
                shutil.copyfileobj(response, counted)
    except HTTPError as error:
        raise InputError(
            f"{_shown(url)}: the server answered {error.code} {one_line(error.reason)}; "
            "check the URL, and that it needs no login"
        ) from error
    except (OSError, HTTPException, UnicodeError) as error:
        if is_out_of_space(error):
            raise
        raise InputError(
            f"{_shown(url)}: cannot be downloaded ({getattr(error, 'reason', error)}); "
            "check the URL and the connection"
        ) from error
    if size and path.stat().st_size < size:
        raise InputError(f"{_shown(url)}: the download was cut short; try again")
    # torch saves a ZIP file. A web page about the checkpoint is not to be cached.
    if not zipfile.is_zipfile(path):
        raise InputError(
            f"{_shown(url)}: is not a checkpoint; give the link that downloads the file itself"
        )


class _SecureRedirects(HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> Request | None:
        _check_secure(arguments[-1])
        return super().redirect_request(*arguments)


def _check_secure(url: str) -> None:
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise InputError(f"checkpoint: is not a valid URL ({error}); check it") from error
    if parts.scheme != "https" and not (parts.scheme == "http" and parts.hostname in LOOPBACK):
        raise InputError(
            f"{_shown(url)}: is not an https URL; give one, or download the file and give its path"
        )
    if parts.username:
        raise InputError(f"{_shown(url)}: holds a login; download the file, and give its path")


def _shown(url: str) -> str:
    """Without a login or a query, either of which may be a secret."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
