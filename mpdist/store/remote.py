"""Reaching a folder on S3: reading its address, waiting out an outage, and undoing an upload."""

import configparser
import contextlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl, quote, urlencode

from mpdist.core.errors import InputError

T = TypeVar("T")

PATIENCE_VARIABLE = "MPDIST_S3_PATIENCE"
OUTAGE_S = 600
FIRST_CONTACT_S = 15
"""A server that has never answered is more likely mistyped than down."""
LONGEST_PAUSE_S = 5

ONE_PUT_BYTES = (10 << 20) - 1
"""Arrow sends a file of up to this size in one request, and a larger one as a multipart upload."""

# Arrow raises a bare OSError for every error, so only the code in its text tells them apart.
_ANSWER = re.compile(r"AWS Error (?:\w+ \(HTTP status (\d+)\)|(\w+))|Bucket '.*' not found")
_PASSING = re.compile(
    r"NETWORK_CONNECTION|REQUEST_TIMEOUT|SLOW_DOWN|THROTTLING|INTERNAL_FAILURE|SERVICE_UNAVAILABLE"
    r"|NO_SUCH_UPLOAD|200|408|409|416|429|499|50[02349]|5[2-9]\d"
)
"""The answers of a server that is down or overloaded, or whose file has just changed."""
_GONE = re.compile(r"(RESOURCE_NOT_FOUND|NO_SUCH_KEY|status 404\)) during GetObject")
"""A file was deleted after Arrow had asked for its size."""
_reached: set[str] = set()


def open_address(address: str) -> tuple[Any, str]:
    """Arrow's file system for the address, and the folder's path in it."""
    import pyarrow.fs

    files, root = pyarrow.fs.FileSystem.from_uri(as_uri(address))
    return files, root


def as_uri(address: str) -> str:
    """A folder's name is taken as typed, but for `%20` and the like, and Arrow's `?key=value`."""
    scheme, _, rest = address.partition("://")
    options = re.search(r"\?(\w+=[^&]*(&\w+=[^&]*)*)$", rest)
    server, slash, path = (rest[: options.start()] if options else rest).rstrip("/").partition("/")
    path = quote(re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", path), safe="/%")
    query = dict(parse_qsl(options[1])) if options else {}
    if scheme == "s3":
        query = {"allow_delayed_open": "true"} | _with_endpoint(query)
    tail = f"?{urlencode(query, quote_via=quote)}" if query else ""
    return f"{scheme}://{server}{slash}{path}{tail}"


def _with_endpoint(query: dict[str, str]) -> dict[str, str]:
    """Names the environment's endpoint and region, or Arrow would ask AWS where the bucket is."""
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint and "endpoint_override" not in query:
        scheme, _, server = endpoint.rstrip("/").rpartition("://")
        query = {"endpoint_override": server, "scheme": scheme or "https"} | query
    return {"region": _region()} | query if "endpoint_override" in query else query


def _region() -> str:
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        return region
    profiles, name = configparser.RawConfigParser(), os.environ.get("AWS_PROFILE", "default")
    with contextlib.suppress(configparser.Error, UnicodeDecodeError):
        profiles.read(Path(os.environ.get("AWS_CONFIG_FILE", "~/.aws/config")).expanduser())
    section = name if name == "default" else f"profile {name}"
    return profiles.get(section, "region", fallback="us-east-1")


@dataclass
class Patience:
    """Tries a call again, at growing intervals, while the server is down or overloaded."""

    address: str
    notify: Callable[[str], None] = lambda message: None
    given_up: Callable[[], bool] = lambda: False

    def retrying(self, call: Callable[[], T]) -> T:
        """The call's value. An error that will not pass is raised at once."""
        import tenacity

        seconds = self._seconds()

        def announce(state: tenacity.RetryCallState) -> None:
            if state.attempt_number == 1:
                self.notify(f"{self.address} does not answer; trying again for up to {seconds} s")

        def reaching() -> T:
            try:
                answer = call()
            except FileNotFoundError:
                _reached.add(self.address)
                raise
            except OSError as error:
                if _GONE.search(str(error)):
                    raise FileNotFoundError(str(error)) from None
                raise
            _reached.add(self.address)
            return answer

        return tenacity.Retrying(
            retry=tenacity.retry_if_exception(lambda e: _may_pass(e) and not self.given_up()),
            wait=tenacity.wait_random_exponential(multiplier=0.5, max=LONGEST_PAUSE_S),
            stop=tenacity.stop_after_delay(seconds),
            before_sleep=announce,
            reraise=True,
        )(reaching)

    def _seconds(self) -> int:
        text = os.environ.get(PATIENCE_VARIABLE, str(OUTAGE_S))
        if not text.isdecimal():
            raise InputError(f"{PATIENCE_VARIABLE} must be a whole number of seconds, not {text!r}")
        return int(text) if self.address in _reached else min(int(text), FIRST_CONTACT_S)


def _may_pass(error: BaseException) -> bool:
    if type(error) is not OSError:
        return False
    answer = _ANSWER.search(str(error))
    return answer is None or bool(_PASSING.fullmatch(answer[1] or answer[2] or ""))


def abort_uploads(files: Any, path: str) -> None:
    """Deletes the parts that failed writes of this file have left, if the server allows it.

    They are invisible, and are paid for. Arrow has no call for this.
    """
    from botocore import config, exceptions, session

    (options,), (bucket, _, key) = files.__reduce__()[1], path.partition("/")
    server = options["endpoint_override"]
    with contextlib.suppress(exceptions.BotoCoreError, exceptions.ClientError):
        client = session.get_session().create_client(
            "s3",
            region_name=options["region"] or None,
            endpoint_url=f"{options['scheme']}://{server}" if server else None,
            aws_access_key_id=options["access_key"] or None,
            aws_secret_access_key=options["secret_key"] or None,
            aws_session_token=options["session_token"] or None,
            config=config.Config(connect_timeout=5, read_timeout=5, retries={"max_attempts": 1}),
        )
        with contextlib.closing(client):
            for upload in client.list_multipart_uploads(Bucket=bucket, Prefix=key).get(
                "Uploads", ()
            ):
                if upload["Key"] == key:
                    client.abort_multipart_upload(
                        Bucket=bucket, Key=key, UploadId=upload["UploadId"]
                    )
