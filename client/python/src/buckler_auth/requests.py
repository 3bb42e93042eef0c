"""A session of the library requests that signs."""

from __future__ import annotations

import ssl
import time
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO, cast

import requests
from requests.adapters import BaseAdapter, HTTPAdapter
from urllib3 import exceptions
from urllib3.util.retry import Retry
from urllib3.util.url import parse_url

from ._delivery import TELLING_STATUSES, Delivery, buffer_chunk
from ._refusal import TRACE, RefusalError
from ._signer import Scheme, Signer, authority

__all__ = ["Session"]

_CHUNK = 64 << 10
_NETWORK_ERRORS = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)


class Session(requests.Session):
    """A requests.Session that signs each attempt afresh with a token's key and secret.

    It signs by RFC 9421, or with scheme="shield" by Shield's scheme in the named header. now returns the time in
    seconds. Adapters that you mount work as usual, with their Retry, except that a request which may have been
    carried out is sent again only if its method is idempotent or it has an Idempotency-Key. Any other raises
    a RefusalError with the code "outcome_unknown".
    """

    __attrs__ = [*requests.Session.__attrs__, "_signer"]  # what a copy or a pickle keeps

    def __init__(
        self, key: str, secret: str, *,
        scheme: Scheme = "rfc9421", header: str = "Authorization", now: Callable[[], float] = time.time,
    ) -> None:
        self._signer = Signer(key, secret, scheme, header, now)
        super().__init__()

    def get_adapter(self, url: str) -> BaseAdapter:
        """Returns the mounted adapter behind one that signs. Every request and redirect passes here."""
        return cast(BaseAdapter, _SigningAdapter(super().get_adapter(url), self._signer))

    def rebuild_auth(self, prepared_request: requests.PreparedRequest, response: requests.Response) -> None:
        """Tells the request that follows a redirect where it comes from."""
        super().rebuild_auth(prepared_request, response)  # type: ignore[no-untyped-call]
        setattr(prepared_request, TRACE, getattr(response, TRACE))


class _OutcomeUnknown(RefusalError, requests.RequestException):
    """It is no ConnectionError or Timeout, since programs retry those."""


class _SigningAdapter:
    """Makes the attempts of a request through an adapter, whose attributes it shows as its own."""

    _adapter: BaseAdapter
    _signer: Signer

    def __init__(self, adapter: BaseAdapter, signer: Signer) -> None:
        vars(self).update(_adapter=adapter, _signer=signer)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._adapter, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._adapter, name, value)

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        url = parse_url(request.url or "")
        delivery = Delivery(
            self._signer, request.method or "GET", url.scheme or "", url.netloc or "",
            has_idempotency_key=bool(request.headers.get("Idempotency-Key")),
            previous=getattr(request, TRACE, None), error=_OutcomeUnknown,
        )
        file = _make_rereadable(request)
        # The caller's request gets no signature, so neither does the copy that follows a redirect.
        template = request.copy()
        template.url = url.url  # as urllib3 would spell it after the signing
        template.headers["Host"] = authority(url.scheme or "", _text(request.headers.get("Host") or url.netloc or ""))
        if not delivery.trace.left_origin:
            template.headers.pop("Content-Digest", None)
            template.headers.update(self._cover_body(template, file))
        try:
            response = self._deliver(delivery, template, file, options)
            response.request = request
            if delivery.trace.changed and not options.get("stream"):
                response.content  # if the body is cut short, the caller sees no status either
        except _OutcomeUnknown:
            raise
        except requests.RequestException as error:
            error.request = request
            delivery.give_up(error)
            raise
        return response

    def _cover_body(self, request: requests.PreparedRequest, file: BinaryIO | None) -> dict[str, str]:
        if file is None:
            return self._signer.cover_body([cast(bytes, request.body or b"")])
        start = file.tell()
        headers = self._signer.cover_body(_chunks(file))
        file.seek(start)
        return headers

    def _deliver(
        self, delivery: Delivery, template: requests.PreparedRequest, file: BinaryIO | None, options: dict[str, Any]
    ) -> requests.Response:
        adapter, retry = _take_retry(self._adapter)
        method = template.method or "GET"
        target = template.path_url
        if isinstance(adapter, HTTPAdapter):  # some releases drop a doubled first slash here
            target = adapter.request_url(template, {})  # type: ignore[no-untyped-call]
        start = 0 if file is None else file.tell()
        while True:
            attempt = template.copy()
            attempt.headers.update(delivery.sign(target, attempt.headers))
            if file is not None:
                file.seek(start)
            try:
                response = adapter.send(attempt, **options)
                if response.status_code in TELLING_STATUSES:
                    response.content
            except _NETWORK_ERRORS as error:
                cause = _cause(error)
                again = delivery.failed(error, sent=_was_sent(cause), timed_out=isinstance(error, requests.Timeout))
                remaining = _retry_after_error(retry, method, target, cause)
                if remaining:
                    retry = remaining
                    retry.sleep()
                elif not again:
                    raise
                continue
            if delivery.answered(response):
                continue
            may_repeat = delivery.repeatable or not delivery.trace.outcome_unknown
            retry = _retry_after_answer(retry, method, target, response) if may_repeat else None
            if not retry:
                return response
            response.close()
            retry.sleep(response.raw)


def _make_rereadable(request: requests.PreparedRequest) -> BinaryIO | None:
    """Returns the body if it is a binary file that can seek. Any other body becomes bytes."""
    body: Any = request.body
    if body is None or isinstance(body, bytes):
        return None
    if hasattr(body, "seekable") and body.seekable() and body.read(0) == b"":
        return cast(BinaryIO, body)
    if isinstance(body, str):
        request.body = body.encode()
    elif isinstance(body, (bytearray, memoryview)):
        request.body = bytes(body)
    else:
        buffer = bytearray()
        for chunk in _chunks(body) if hasattr(body, "read") else body:
            buffer_chunk(buffer, chunk)
        request.body = bytes(buffer)
    setattr(request, "_body_position", None)  # or a redirect would try to rewind the bytes
    request.headers.pop("Transfer-Encoding", None)
    request.headers["Content-Length"] = str(len(request.body))
    return None


def _chunks(file: BinaryIO) -> Iterable[bytes]:
    while chunk := file.read(_CHUNK):
        yield chunk


def _text(value: str | bytes) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else value


def _take_retry(adapter: BaseAdapter) -> tuple[BaseAdapter, Retry | None]:
    """Returns an adapter that makes one attempt, and its Retry. Left to itself, urllib3 would repeat a nonce."""
    retry = getattr(adapter, "max_retries", None)
    if retry is None:
        return adapter, None
    retry = Retry.from_int(retry)
    if retry.total == 0 and not retry.status_forcelist:
        return adapter, None
    single = object.__new__(type(adapter))  # copy.copy would give it connections of its own
    vars(single).update(vars(adapter), max_retries=Retry(0, read=False))
    return single, retry


def _cause(error: Exception) -> Exception:
    """Returns the error of urllib3 that requests has wrapped."""
    cause = error.args[0] if error.args else error
    if isinstance(cause, exceptions.MaxRetryError):
        cause = cause.reason
    return cause if isinstance(cause, Exception) else error


def _was_sent(cause: Exception) -> bool:
    """Tells whether the request may have left, which it has not if there never was a connection."""
    for error in (cause, *cause.args):
        if isinstance(error, (exceptions.ConnectTimeoutError, ssl.SSLCertVerificationError)):
            return False
        if isinstance(error, ssl.SSLError) and getattr(error, "reason", "") == "WRONG_VERSION_NUMBER":
            return False
        # urllib3's ProxyError alone tells nothing, since it also stands for an answer that was lost.
        if isinstance(error, OSError) and str(error).startswith("Tunnel connection failed"):
            return False
    return True


def _retry_after_error(retry: Retry | None, method: str, target: str, cause: Exception) -> Retry | None:
    """Returns what is left of retry, or None if it allows no further attempt."""
    try:
        return retry.increment(method, target, error=cause) if retry else None
    except Exception as error:
        if error is cause or isinstance(error, exceptions.MaxRetryError):
            return None
        raise


def _retry_after_answer(retry: Retry | None, method: str, target: str, response: requests.Response) -> Retry | None:
    """Returns what is left of retry, or None if the response is the caller's."""
    if not retry or not retry.is_retry(method, response.status_code, "Retry-After" in response.headers):
        return None
    try:
        return retry.increment(method, target, response=response.raw)
    except exceptions.MaxRetryError as error:
        if not retry.raise_on_status:
            return None
        response.close()
        raise requests.exceptions.RetryError(error) from error
