"""Running the editor on this machine."""

import mimetypes
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import torch
import uvicorn

from lightning_sep.editor.guard import Guard
from lightning_sep.editor.routes import build_app
from lightning_sep.editor.session import Session
from lightning_sep.errors import InputError
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.folders import path_digest
from lightning_sep.storage.files import StrPath

PORTS = range(20_000, 30_000)


def edit(
    path: StrPath,
    folder: StrPath,
    *,
    sources: int | None = None,
    port: int = 0,
    open_browser: bool = True,
    overwrite: bool = False,
    device: str | torch.device = "auto",
    seed: int = 0,
    on_ready: Callable[[str], None] = print,
) -> None:
    """Serve a page on which to correct the separation of an audio file, until Ctrl-C.

    Args:
        folder: Where `edits.json` and the stems go. Stems of this recording that are there already
            are opened, and marks are restored. With none, it starts from what `separate` gives.
        sources: How many to separate, if not as many as are there, or else 2.
        port: On loopback. With 0, any that is free.
        overwrite: Replace other files without asking.
        on_ready: Takes the page's address.
    """
    session = Session(Path(path), Path(folder), sources, pick_device(device), seed)
    with closing(session), _listen(port, Path(folder)) as listener, suppress(KeyboardInterrupt):
        port = listener.getsockname()[1]
        mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise.
        app = Guard(build_app(session, overwrite), port)
        config = uvicorn.Config(
            app, ws="none", lifespan="off", log_config=None, timeout_graceful_shutdown=2
        )
        session.start()
        on_ready(address := f"http://127.0.0.1:{port}/")
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        uvicorn.Server(config).run([listener])


def _listen(port: int, folder: Path) -> socket.socket:
    """A folder gets the same port each time if it can, so that an open page finds it again."""
    usual = PORTS[int(path_digest(folder), 16) % len(PORTS)]
    for choice in [port] if port else [usual, 0]:
        with suppress(OSError, OverflowError):
            return socket.create_server(("127.0.0.1", choice))
    raise InputError(f"port: {port} is taken, or not allowed; leave it out")
