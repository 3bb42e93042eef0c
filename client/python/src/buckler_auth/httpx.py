"""Clients of the library httpx that sign."""

from __future__ import annotations

import contextlib
import time
from collections.abc import AsyncIterable, Callable, Iterable, Iterator
from typing import Any, cast

import httpx

from ._delivery import TELLING_STATUSES, Delivery, buffer_chunk
from ._refusal import TRACE, RefusalError, outcome_unknown
from ._signer import Scheme, Signer, authority

__all__ = ["AsyncClient", "Client"]

# An Auth does not see redirects, and a transport does not know where one came from. Only these methods do.
if not (hasattr(httpx.Client, "_send_single_request") and hasattr(httpx.Client, "_build_redirect_request")):
    raise ImportError(f"buckler: httpx {httpx.__version__} is not supported; install httpx>=0.23,<1")

_NOT_SENT = (
    httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError,
    httpx.LocalProtocolError, httpx.UnsupportedProtocol,
)


class Client(httpx.Client):
    """An httpx.Client that signs each attempt afresh with a token's key and secret.

    It signs by RFC 9421, or with scheme="shield" by Shield's scheme in the named header. now returns the time in
    seconds. Other options are those of httpx. A request whose answer is lost is sent again, once, if its method is
    idempotent or it has an Idempotency-Key. Any other raises a RefusalError with the code "outcome_unknown".
    """

    def __init__(
        self, key: str, secret: str, *,
        scheme: Scheme = "rfc9421", header: str = "Authorization", now: Callable[[], float] = time.time,
        **options: Any,
    ) -> None:
        self._signer = Signer(key, secret, scheme, header, now)
        super().__init__(**options)

    def send(self, request: httpx.Request, *, stream: bool = False, **options: Any) -> httpx.Response:
        """Sends a request, as httpx.Client.send does."""
        response = super().send(request, stream=True, **options)
        if not stream:
            with _reading(response), contextlib.closing(response):
                response.read()
        return response

    def _send_single_request(self, request: httpx.Request) -> httpx.Response:
        if not isinstance(request.stream, httpx.ByteStream):
            buffer = bytearray()
            for chunk in cast(Iterable[bytes], request.stream):
                buffer_chunk(buffer, chunk)
            request.stream = httpx.ByteStream(bytes(buffer))
        attempts = _Attempts(self._signer, request)
        while True:
            try:
                response = super()._send_single_request(attempts.next())
                if response.status_code in TELLING_STATUSES:
                    with contextlib.closing(response):
                        response.read()
            except httpx.TransportError as error:
                attempts.failed(error)
                continue
            if attempts.is_final(response):
                return response

    def _build_redirect_request(self, request: httpx.Request, response: httpx.Response) -> httpx.Request:
        return _with_trace(super()._build_redirect_request(request, response), response)


class AsyncClient(httpx.AsyncClient):
    """An httpx.AsyncClient that signs as Client does."""

    def __init__(
        self, key: str, secret: str, *,
        scheme: Scheme = "rfc9421", header: str = "Authorization", now: Callable[[], float] = time.time,
        **options: Any,
    ) -> None:
        self._signer = Signer(key, secret, scheme, header, now)
        super().__init__(**options)

    async def send(self, request: httpx.Request, *, stream: bool = False, **options: Any) -> httpx.Response:
        """Sends a request, as httpx.AsyncClient.send does."""
        response = await super().send(request, stream=True, **options)
        if not stream:
            with _reading(response):
                await _read_and_close(response)
        return response

    async def _send_single_request(self, request: httpx.Request) -> httpx.Response:
        if not isinstance(request.stream, httpx.ByteStream):
            buffer = bytearray()
            async for chunk in cast(AsyncIterable[bytes], request.stream):
                buffer_chunk(buffer, chunk)
            request.stream = httpx.ByteStream(bytes(buffer))
        attempts = _Attempts(self._signer, request)
        while True:
            try:
                response = await super()._send_single_request(attempts.next())
                if response.status_code in TELLING_STATUSES:
                    await _read_and_close(response)
            except httpx.TransportError as error:
                attempts.failed(error)
                continue
            if attempts.is_final(response):
                return response

    def _build_redirect_request(self, request: httpx.Request, response: httpx.Response) -> httpx.Request:
        return _with_trace(super()._build_redirect_request(request, response), response)


class _OutcomeUnknown(RefusalError, httpx.RequestError):
    """It is no TransportError, since programs retry those."""


class _Attempts:
    """The attempts of a request whose body is in memory. Both clients share it, since it does no I/O."""

    def __init__(self, signer: Signer, request: httpx.Request) -> None:
        url = request.url
        self._request = request
        self._delivery = Delivery(
            signer, request.method, url.scheme, url.netloc.decode(),
            has_idempotency_key=bool(request.headers.get("Idempotency-Key")),
            previous=getattr(request, TRACE, None), error=_OutcomeUnknown,
        )
        self._body = b"".join(cast(httpx.ByteStream, request.stream))
        # The caller's request gets no signature, so neither does the copy that follows a redirect.
        self._headers = request.headers.copy()
        self._headers["Host"] = authority(url.scheme, request.headers.get("Host") or url.netloc.decode())
        if self._headers.pop("Transfer-Encoding", None) or "Content-Length" in self._headers:
            self._headers["Content-Length"] = str(len(self._body))
        if not self._delivery.trace.left_origin:
            self._headers.pop("Content-Digest", None)
            self._headers.update(signer.cover_body([self._body]))

    def next(self) -> httpx.Request:
        """Returns the request of the next attempt."""
        request = self._request
        headers = self._headers.copy()
        headers.update(self._delivery.sign(request.url.raw_path.decode(), headers))
        return httpx.Request(
            request.method, request.url, headers=headers, content=self._body, extensions=request.extensions
        )

    def failed(self, error: httpx.TransportError) -> None:
        """Raises, unless another attempt is due."""
        error.request = self._request
        timed_out = isinstance(error, httpx.TimeoutException)
        with self._naming_request():
            if not self._delivery.failed(error, sent=not isinstance(error, _NOT_SENT), timed_out=timed_out):
                self._delivery.give_up(error)
                raise error

    def is_final(self, response: httpx.Response) -> bool:
        """Tells whether the response is the caller's."""
        response.request = self._request
        with self._naming_request():
            return not self._delivery.answered(response)

    @contextlib.contextmanager
    def _naming_request(self) -> Iterator[None]:
        try:
            yield
        except _OutcomeUnknown as error:
            error.request = self._request
            raise


def _with_trace(request: httpx.Request, redirect: httpx.Response) -> httpx.Request:
    setattr(request, TRACE, getattr(redirect, TRACE))
    return request


async def _read_and_close(response: httpx.Response) -> None:
    try:
        await response.aread()
    finally:
        await response.aclose()


@contextlib.contextmanager
def _reading(response: httpx.Response) -> Iterator[None]:
    """If the body of the answer to a change is cut short, the caller sees no status either."""
    try:
        yield
    except httpx.TransportError as cause:
        if not getattr(response, TRACE).changed:
            raise
        error = cast(_OutcomeUnknown, outcome_unknown(_OutcomeUnknown, response.status_code))
        error.request = response.request
        raise error from cause
