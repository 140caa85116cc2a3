"""The HTTP routes between the page and its `Session`. They are private to the page."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from lightning_sep.applications.marks import Edits
from lightning_sep.audio.read import open_file
from lightning_sep.audio.remux import remuxed_suffix
from lightning_sep.editor import label_files, lanes
from lightning_sep.editor.saving import What
from lightning_sep.editor.session import Session
from lightning_sep.errors import InputError, cause_of

PAGE = Path(__file__).parent / "page"
CHANGEABLE = ("sources", "marks", "parts", "gains_db")
MAX_LANE_SECONDS = 300


def build_app(session: Session, overwrite: bool) -> Starlette:
    """The page and its routes. Whatever may take time runs in a thread."""

    @cache
    def has_video() -> bool:
        try:
            return bool(remuxed_suffix(session.path, ""))
        except InputError:
            return False

    def state(request: Request) -> Response:
        with session.lock:
            return _json(**fields_of_state())

    def fields_of_state() -> dict[str, Any]:
        audio = session.separation.audio
        return dict(
            name=session.path.name,
            recording=session.sha256,
            seconds=audio.seconds(),
            rate=lanes.played_rate(audio.rate),
            top_hz=lanes.top_hz(audio.rate),
            has_video=has_video(),
            **_changeable(session.edits),
            session=session.id,
            revision=session.revision,
            takes={name: take.id for name, take in session.takes.items()},
            stale=session.is_stale,
            progress=session.progress,
            saving=session.saving,
            error=session.error,
            notice=session.notice,
        )

    async def change(request: Request) -> Response:
        fields = await _fields(request)
        if "parts" not in fields and _count(fields.get("sources")) != len(session.edits.sources):
            raise InputError(f"sources: there are {len(session.edits.sources)}; name each of them")
        changed = {key: fields[key] for key in CHANGEABLE if key in fields}
        edits = Edits.from_fields(session.edits.to_fields() | {"marks": ()} | changed)
        await run_in_threadpool(
            session.change, edits, fields.get("revision"), fields.get("session")
        )
        return await run_in_threadpool(state, request)

    async def refine(request: Request) -> Response:
        await run_in_threadpool(session.refine, _seconds(request.query_params, "start", 0))
        return await run_in_threadpool(state, request)

    async def save(request: Request) -> Response:
        fields = await _fields(request) if await request.body() or not overwrite else {}
        what, gains = fields.get("what", "stems"), fields.get("gains_db")
        if what not in get_args(What) or not isinstance(gains, list | None):
            raise InputError("request: names nothing that can be saved; reload the page")
        allowed = overwrite or fields.get("overwrite") is True
        if paths := await run_in_threadpool(session.save, what, allowed, fields.get("take"), gains):
            return _json(in_the_way=[path.name for path in paths])
        saved = session.saved
        peak = 0 if what == "stems" else await run_in_threadpool(_peak, saved[0])
        return _json(
            saved=[p.name for p in saved], folder=str(session.folder.absolute()), peak=peak
        )

    def download(request: Request) -> Response:
        for path in session.saved[request.path_params["index"] :][:1]:
            if path.is_file():
                return FileResponse(path, filename=path.name)
        raise HTTPException(404)

    def lane(request: Request) -> Response:
        take_id, index, extension = request.path_params.values()
        separation, is_mixture = session.separation, take_id == "mixture"
        separation.ready.wait()
        take = session.latest if is_mixture else session.take(take_id)
        count = 0 if take is None else 1 if is_mixture else len(take.edits.sources)
        if take is None or index >= count or extension not in ("wav", "png", "json"):
            raise HTTPException(404)
        start, stop = _stretch(request.query_params, separation.audio.seconds(), separation.rate)
        stems = (separation if is_mixture else take.read)(start, stop)
        mixture = stems.sum(dim=0)
        samples = mixture if is_mixture else stems[index]
        if extension == "wav":
            return Response(lanes.preview(samples, separation.rate), media_type="audio/wav")
        sound = samples, mixture, separation.rate
        if extension == "png":
            return Response(lanes.picture(*sound), media_type="image/png")
        return _json(activity=lanes.activity(*sound), peaks=lanes.peaks(samples, mixture))

    def export(request: Request) -> Response:
        if (program := request.path_params["program"]) not in label_files.PROGRAMS:
            raise HTTPException(404)
        text = label_files.exported(session.edits, program, session.separation.rate)
        return Response(text, media_type="text/plain")

    async def with_labels(request: Request) -> Response:
        """It changes nothing: the page sends the result back as a change that it can undo."""
        name, content = request.query_params.get("name", "labels"), await request.body()
        arguments = session.edits, name, content, session.recording
        return _json(**_changeable(await run_in_threadpool(label_files.with_labels, *arguments)))

    routes = [
        Route("/api/state", state),
        Route("/api/edits", change, methods=["PUT"]),
        Route("/api/refine", refine, methods=["POST"]),
        Route("/api/save", save, methods=["POST"]),
        Route("/api/saved/{index:int}", download),
        Route("/api/lanes/{take}/{index:int}.{kind}", lane),
        Route("/api/labels", with_labels, methods=["POST"]),
        Route("/api/labels/{program}", export),
        Mount("/", StaticFiles(directory=PAGE, html=True)),
    ]
    return Starlette(routes=routes, exception_handlers={InputError: _refuse, OSError: _refuse})


def _changeable(edits: Edits) -> dict[str, Any]:
    return {key: value for key, value in edits.to_fields().items() if key in CHANGEABLE}


def _count(values: object) -> int | None:
    return len(values) if isinstance(values, list) else None


def _peak(path: Path) -> float:
    return max(float(block.abs().max()) for block in open_file(path).blocks())


def _stretch(query: Mapping[str, str], seconds: float, rate: int) -> tuple[int, int]:
    """The samples from `start` to `end`, which by default are the whole recording's."""
    start, end = _seconds(query, "start", 0), min(_seconds(query, "end", seconds), seconds)
    if not 0 < round(end * rate) - round(start * rate) <= MAX_LANE_SECONDS * rate:
        raise InputError(f"end: give one that is up to {MAX_LANE_SECONDS} s after the start")
    return round(start * rate), round(end * rate)


def _seconds(query: Mapping[str, str], key: str, default: float) -> float:
    try:
        if 0 <= (seconds := float(query.get(key, default))) < 2**32:
            return seconds
    except ValueError:
        pass
    raise InputError(f"{key}: is not a time; give seconds, from 0")


async def _fields(request: Request) -> dict[str, Any]:
    try:
        return dict(await request.json())
    except (RecursionError, TypeError, ValueError) as error:
        raise InputError("request: holds no JSON object; reload the page") from error


def _json(status: int = 200, **fields: Any) -> Response:
    # In ASCII, since a file's name need not be valid Unicode.
    return Response(json.dumps(fields), status, media_type="application/json")


def _refuse(request: Request, error: Exception) -> Response:
    return _json(400, refused=cause_of(error))
