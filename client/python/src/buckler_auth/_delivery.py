"""When a request is signed again, and when its outcome is unknown. client/moments.json has the cases."""

from __future__ import annotations

import email.utils
from collections.abc import Mapping

from ._refusal import TRACE, RefusalError, Response, Trace, outcome_unknown, read_answer
from ._signer import Signer, authority

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS", "TRACE")
_EXPIRED = "signature_expired"
_REPLAYED = "signature_replayed"
_TOLERANCE = 5  # how many seconds ahead a server lets a clock run
_USUAL_MAX_AGE = 60  # how old a server lets a signature be, by default
_MAX_BUFFERED = 32 << 20  # also a server's default limit on a body

# The statuses of the answers whose bodies Delivery.answered reads.
TELLING_STATUSES = (401, 502, 504)


def buffer_chunk(buffer: bytearray, chunk: bytes | str) -> None:
    """Holds a part of a body that can be read only once."""
    buffer += chunk.encode() if isinstance(chunk, str) else chunk
    if len(buffer) > _MAX_BUFFERED:
        raise ValueError("buckler: a streamed body may have 32 MiB at most; pass a larger one as bytes")


class Delivery:
    """Decides about the attempts of one request, and does no I/O. Each redirect has a Delivery of its own."""

    def __init__(
        self, signer: Signer, method: str, scheme: str, host: str, *,
        has_idempotency_key: bool, previous: Trace | None, error: type[RefusalError],
    ) -> None:
        self.trace = Trace(origin=f"{scheme}://{authority(scheme, host)}")
        if previous:
            # Coming back does not help: the other origin would choose what is signed.
            self.trace.left_origin = previous.left_origin or previous.origin != self.trace.origin
            self.trace.changed = previous.changed
        self._signer = signer
        self._method = method
        self._error = error
        self._may_change = method not in _SAFE_METHODS
        self.repeatable = not self._may_change or method in ("PUT", "DELETE") or has_idempotency_key
        self._may_resend = self.repeatable
        self._may_correct_clock = True
        self._lost = False  # whether an attempt has gone unanswered
        self._started = 0.0
        self._signed_at = 0.0

    def sign(self, target: str, headers: Mapping[str, str | bytes]) -> dict[str, str]:
        """Returns the headers that the next attempt adds."""
        if self.trace.left_origin or self._signer.shield_header:
            return {}
        self._started = self._signer.now()
        self._signed_at = self._signer.time_at(self.trace.origin)
        signature, self.trace.base = self._signer.sign(self._method, target, headers, self._signed_at)
        return signature

    def failed(self, cause: Exception, *, sent: bool, timed_out: bool) -> bool:
        """Takes the network's error, and tells whether to try again. It raises if nobody may."""
        if not sent:
            return False
        self._lost = True
        if not self.repeatable:
            raise outcome_unknown(self._error) from cause
        again = self._may_resend and not timed_out
        self._may_resend = False
        return again

    def give_up(self, cause: Exception) -> None:
        """Takes the error that ends the request, and raises another if a change may have been made."""
        if self.trace.changed or (self._lost and self._may_change):
            raise outcome_unknown(self._error) from cause

    def answered(self, response: Response) -> bool:
        """Takes an answer, and tells whether to try again. It raises if the request had arrived before."""
        setattr(response, TRACE, self.trace)
        status = response.status_code
        proxy_failed = status in (502, 504) and not read_answer(response).get("code")
        failed_after_change = self.trace.changed and status >= 400
        self.trace.outcome_unknown = failed_after_change or (proxy_failed and self._may_change)
        if self._may_change and (status < 300 or status in (302, 303)):
            self.trace.changed = True
        if status != 401 or not self.trace.base:
            return False

        date = _parse_date(response.headers.get("date", ""))
        code = self._refusal_code(response, date)
        if code == _REPLAYED:  # no nonce is sent twice by choice, so a copy of the request had arrived before
            if not self._may_resend:
                raise outcome_unknown(self._error, status)
            self._lost = True
            self._may_resend = False
            return True
        if code == _EXPIRED and date is not None:
            self._signer.adopt_time(self.trace.origin, date)
            if not self.repeatable and self._may_have_passed(date):
                raise outcome_unknown(self._error, status)
            again = self._may_correct_clock
            self._may_correct_clock = False
            return again
        return False

    def _refusal_code(self, response: Response, date: float | None) -> str:
        if self._method != "HEAD":
            return read_answer(response).get("code", "")
        # An answer to HEAD has no body, so assume whichever cause a second attempt could mend.
        if date is not None and abs(date - self._signed_at) > _TOLERANCE:
            return _EXPIRED
        return _REPLAYED if self._may_resend else ""

    def _may_have_passed(self, date: float) -> bool:
        """Tells whether a signature that the server calls expired may have been good when it left.

        Then the refused request may be a copy that a proxy sent after the first.
        """
        delay = self._signer.now() - self._started
        margin = _USUAL_MAX_AGE if delay > _TOLERANCE else _TOLERANCE
        return -_TOLERANCE <= date - self._signed_at <= delay + margin


def _parse_date(text: str) -> float | None:
    try:
        return email.utils.parsedate_to_datetime(text).timestamp()
    except (TypeError, ValueError, OverflowError):
        return None
