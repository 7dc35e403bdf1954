"""An S3 server on loopback, in this process, that can be taken down for a while."""

import logging
import threading
import time
import urllib.request
from collections.abc import Callable
from typing import Any, Self

from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

PATH = "/storage"
"""It also answers under this path, as a server behind a proxy does."""


class LocalS3:
    """`environment` points a client at it. `requests` has each one's path and signature."""

    def __enter__(self) -> Self:
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self._down_until, self._hang_up = 0.0, False
        self.refused = 0
        self.rejects: Callable[[dict[str, Any]], int | None] = lambda environ: None
        """May give the status with which a request is refused."""
        self.requests: list[tuple[str, str]] = []
        self.address = f"http://127.0.0.1:{self._server.server_port}"
        self.environment = {
            "AWS_ENDPOINT_URL": self.address,
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def make_bucket(self, name: str) -> None:
        self._request("PUT", name)

    def unfinished_uploads(self, bucket: str) -> int:
        return self._request("GET", f"{bucket}?uploads").count(b"<UploadId>")

    def _request(self, method: str, path: str) -> bytes:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(urllib.request.Request(f"{self.address}/{path}", method=method)) as answer:
            return bytes(answer.read())

    def go_down(self, seconds: float, hang_up: bool = False) -> None:
        """From now, it drops each connection, or answers as a proxy does whose server is down.

        Arrow itself tries the first again for six seconds, and the second not at all.
        """
        self._down_until, self._hang_up = time.monotonic() + seconds, hang_up

    def _answer(self, environ: dict[str, Any], respond: Any) -> Any:
        self.requests.append((environ["PATH_INFO"], environ.get("HTTP_AUTHORIZATION", "")))
        del self.requests[:-100]
        if time.monotonic() < self._down_until:
            self.refused += 1
            if self._hang_up:
                environ["werkzeug.socket"].shutdown(2)
            respond("521 Web Server Is Down", [("Content-Length", "0")])
            return [b""]
        if status := self.rejects(environ):
            self.refused += 1
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            respond(f"{status} Refused", [("Content-Length", "0")])
            return [b""]
        for key in ("PATH_INFO", "RAW_URI", "REQUEST_URI"):
            environ[key] = environ[key].removeprefix(PATH)
        return self._moto(environ, respond)
