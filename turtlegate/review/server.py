"""The page's server. It answers only this computer, and only a browser that has the token in the printed address."""

import hashlib
import math
import secrets
import threading
import time
from base64 import b64encode
from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, request
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from turtlegate.errors import TurtlegateError
from turtlegate.gates.tree import CELLS
from turtlegate.review.applying import Applying
from turtlegate.review.desk import Desk
from turtlegate.review.gestures import edits_for
from turtlegate.review.panels import sample_panel, study_panel
from turtlegate.review.plots import plot_of
from turtlegate.review.views import PlotRequest, settled
from turtlegate.run.outcome import error_line

HOST = "127.0.0.1"
# The port is not checked, since an SSH tunnel may end on another one. A page on another site has another name.
OWN_NAMES = ("127.0.0.1", "localhost", "::1")
MOST_BYTES = 256 << 10  # of a request; the largest polygon needs a quarter of that
SCRIPTS = ("dom.js", "plot.js", "panels.js", "main.js")
IDLE_SECONDS = 0.5  # without a request, before the next sample is read ahead


class Review:
    """What the page can ask for. Requests that change the desk take turns."""

    def __init__(self, folder: Path) -> None:
        self.desk = Desk(folder)
        self.applying: Applying | None = None
        self._turn = threading.Lock()
        self._idle_from = time.monotonic() + 2 * IDLE_SECONDS  # the browser needs a moment to ask for the first plot

    def study(self) -> dict[str, Any]:
        return study_panel(self.desk) | {"applying": self.applying and self.applying.progress}

    def view(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        """One sample's plot and, unless that is for the grid, its tree."""
        self._idle_from = math.inf
        try:
            return self._view(asked)
        finally:
            self._idle_from = time.monotonic()

    def _view(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        counted, is_small = self.desk.counted(asked["sample"]), "like" in asked
        wanted = settled(_plot_request(asked), counted)
        like = self.desk.sample(asked["like"], self.desk.annotation) if is_small else counted.sample
        found = {"plot": plot_of(wanted, counted, like, is_small=is_small)}
        return found if is_small else found | sample_panel(self.desk, counted, wanted)

    def act(self, action: Mapping[str, Any]) -> dict[str, Any]:
        with self._turn:
            if self.applying and self.applying.is_running:
                raise TurtlegateError("the edits are being applied; wait until that has finished")
            lines = self._acted(action)
            return {"lines": lines, "study": self.study()}

    def read_ahead(self) -> None:
        """While the user looks at one sample, the others are read. A request never waits for more than one."""
        steps = self.desk.store.read_ahead(self.desk.folder, self.desk.annotation)
        for _ in self.desk.folder.names:
            while time.monotonic() < self._idle_from + IDLE_SECONDS or (self.applying and self.applying.is_running):
                time.sleep(IDLE_SECONDS / 5)
            next(steps)

    def _acted(self, action: Mapping[str, Any]) -> list[str]:
        desk = self.desk
        match action["do"]:
            case "undo":
                desk.undo()
            case "redo":
                desk.redo()
            case "note":
                desk.annotate(int(action["edit"]), str(action["value"]))
            case "remove":
                return desk.take_back(int(action["edit"]))
            case "save":
                return desk.save()
            case "apply":
                lines = desk.save()
                self.applying = Applying(desk.folder, desk.reread)
                return lines
            case _:
                counted = desk.counted(action["sample"])
                edits = edits_for(action, desk, counted, settled(_plot_request(action), counted))
                return desk.change(edits, action.get("gesture"))
        return []


def _plot_request(asked: Mapping[str, Any]) -> PlotRequest:
    x, y = (str(asked[name]) if asked.get(name) else None for name in "xy")
    return PlotRequest(int(asked.get("focus", CELLS)), bool(asked.get("within")), x, None if y == x else y)


def make_app(review: Review, token: str) -> Flask:
    """No address names a file, so nothing can be read but the page and the study's figures."""
    app, (page, policy) = Flask(__name__, static_folder=None), _page()
    app.config["MAX_CONTENT_LENGTH"] = MOST_BYTES

    @app.before_request
    def admit() -> None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not _is_own(host) or origin not in (None, f"http://{host}"):
            abort(403, "this page answers only at 127.0.0.1 or localhost; open the address that turtlegate printed")
        given = request.headers.get("X-Token") or request.args.get("token", "")
        if not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            abort(403, "the address lacks this run's token; open the whole address that turtlegate printed")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(
            {
                "Content-Security-Policy": policy,
                "Cache-Control": "no-store",
                "Referrer-Policy": "same-origin",
                "X-Content-Type-Options": "nosniff",
            }
        )
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> tuple[Response, int]:
        if isinstance(error, HTTPException):
            return jsonify(error=error.description), error.code or 400
        if isinstance(error, TurtlegateError | OSError | MemoryError):
            return jsonify(error=error_line(error)), 422
        return jsonify(error=f"the request could not be followed ({error!r}); reload the page"), 400

    app.add_url_rule("/", "page", lambda: Response(page, mimetype="text/html"))
    app.add_url_rule("/study", "study", review.study)
    app.add_url_rule("/view", "view", lambda: review.view(request.get_json()), methods=["POST"])
    app.add_url_rule("/act", "act", lambda: review.act(request.get_json()), methods=["POST"])
    return app


def _is_own(host: str) -> bool:
    try:
        return "@" not in host and urlsplit(f"//{host}").hostname in OWN_NAMES
    except ValueError:
        return False


def _page() -> tuple[str, str]:
    """The page with its style and script inside it, and a policy by which the browser runs nothing else."""
    folder = files("turtlegate.review") / "page"
    style = (folder / "review.css").read_text(encoding="utf-8")
    script = "\n".join((folder / name).read_text(encoding="utf-8") for name in SCRIPTS)
    page = (folder / "review.html").read_text(encoding="utf-8")
    page = page.replace("<style></style>", f"<style>{style}</style>").replace("</script>", f"{script}</script>")
    styles, scripts = (b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (style, script))
    sources = f"script-src 'sha256-{scripts}'; style-src 'sha256-{styles}'; img-src data:; connect-src 'self'"
    return page, f"default-src 'none'; {sources}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


def serve(folder: Path, port: int, when_ready: Callable[[str], None]) -> None:
    """Until the process is interrupted. `when_ready` is given the address. Port 0 is any that is free."""
    review, token = Review(folder), secrets.token_urlsafe(24)
    try:
        server: Any = create_server(
            make_app(review, token), host=HOST, port=port, max_request_body_size=MOST_BYTES, threads=6, ident=""
        )
    except OSError as error:
        raise TurtlegateError(
            f"port {port} cannot be used ({error.strerror}); give another with --port, or leave that out"
        ) from error
    when_ready(f"http://{HOST}:{server.effective_port}/?token={token}")
    threading.Thread(target=review.read_ahead, daemon=True).start()
    try:
        server.run()
    finally:
        if review.applying and review.applying.is_running:
            review.applying.stop()
