"""The HTTP routes between the page and its `Session`. They are private to the page."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from lightning_sep.applications.marks import Edits
from lightning_sep.editor import lanes
from lightning_sep.editor.session import Session
from lightning_sep.errors import InputError

PAGE = Path(__file__).parent / "page"


def build_app(session: Session, overwrite: bool) -> Starlette:
    """The page and its routes. Those that change anything run on the event loop, one at a time."""

    async def state(request: Request) -> Response:
        progress, latest = session.progress, session.latest  # In this order: a fit may end now.
        return _json(
            name=session.path.name,
            seconds=session.seconds,
            sources=session.edits.sources,
            marks=[asdict(mark) for mark in session.edits.marks],
            revision=session.revision,
            takes={name: take.id for name, take in session.takes.items()},
            stale=latest is None or latest.marks != session.edits.marks,
            progress=progress,
            error=session.error,
        )

    async def change(request: Request) -> Response:
        fields = await _fields(request)
        revision = fields.pop("revision", None)
        session.change(Edits.from_fields(fields), revision)
        return await state(request)

    async def refine(request: Request) -> Response:
        session.refine()
        return await state(request)

    async def save(request: Request) -> Response:
        fields = await _fields(request) if await request.body() or not overwrite else {}
        allowed = overwrite or fields.get("overwrite") is True
        if not allowed and (paths := session.conflicting_files()):
            return _json(in_the_way=[path.name for path in paths])
        saved = [path.name for path in session.save(allowed, fields.get("take"))]
        return _json(saved=saved, folder=str(session.folder.absolute()))

    def download(request: Request) -> Response:
        if (path := session.saved_file(request.path_params["index"])) is None:
            raise HTTPException(404)
        return FileResponse(path, media_type="audio/wav", filename=path.name)

    def lane(request: Request) -> Response:
        take, index, extension = request.path_params.values()
        takes = {known.id: known.stems for known in session.takes.values()}
        stems = (takes | {"mixture": session.mixture[None]}).get(take, session.mixture[:0])
        if index >= len(stems) or extension not in ("wav", "png", "json"):
            raise HTTPException(404)
        if extension == "wav":
            return Response(lanes.preview(stems[index], session.rate), media_type="audio/wav")
        sound = stems[index], session.mixture, session.rate
        if extension == "png":
            return Response(lanes.picture(*sound), media_type="image/png")
        return _json(activity=lanes.activity(*sound))

    routes = [
        Route("/api/state", state),
        Route("/api/edits", change, methods=["PUT"]),
        Route("/api/refine", refine, methods=["POST"]),
        Route("/api/save", save, methods=["POST"]),
        Route("/api/saved/{index:int}", download),
        Route("/api/lanes/{take}/{index:int}.{kind}", lane),
        Mount("/", StaticFiles(directory=PAGE, html=True)),
    ]
    return Starlette(routes=routes, exception_handlers={InputError: _refuse, OSError: _refuse})


async def _fields(request: Request) -> dict[str, Any]:
    try:
        return dict(await request.json())
    except (RecursionError, TypeError, ValueError) as error:
        raise InputError("request: holds no JSON object; reload the page") from error


def _json(status: int = 200, **fields: Any) -> Response:
    # In ASCII, since a file's name need not be valid Unicode.
    return Response(json.dumps(fields), status, media_type="application/json")


def _refuse(request: Request, error: Exception) -> Response:
    return _json(400, refused=str(error))
