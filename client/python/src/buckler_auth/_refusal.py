"""A server's refusal, and where its signature base differs from the one that was signed."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

# The lines of a base whose values a server shows. Of any other it shows the name alone.
_SHOWN_LINE = re.compile(r'"(@|content-digest"|content-type")')
# A server cuts a key that could be a secret, and an error must not hold one.
_KEY_ID = re.compile(r';keyid="(?:[^"\\\n]|\\.)*"')
_MAX_ANSWER = 1 << 20

# The attribute in which a response, and the request that follows its redirect, keep a Trace.
TRACE = "_buckler_trace"


class Response(Protocol):
    """What the responses of requests and of httpx have in common."""

    @property
    def status_code(self) -> int:
        """The HTTP status."""

    @property
    def headers(self) -> Mapping[str, str]:
        """The headers, whose names ignore case."""

    @property
    def content(self) -> bytes:
        """The body."""


ResponseT = TypeVar("ResponseT", bound=Response)


@dataclass
class Trace:
    """What a request went through. It holds no secret, since a response may be logged or pickled."""

    origin: str = ""
    left_origin: bool = False  # whether redirects were ever at another origin
    changed: bool = False  # whether an answer has shown that the server may have made a change
    outcome_unknown: bool = False
    base: str = ""  # what the last attempt signed


class RefusalError(Exception):
    """A server's refusal, from check_response.

    The code "outcome_unknown" is no refusal: the request may have been carried out, so do not simply send it
    again. A call raises this one itself when its answer is lost.
    """

    status = 0
    """The HTTP status, or 0 if no answer came."""
    code = ""
    """The cause, such as "invalid_token". It is empty if the answer is not buckler's."""
    message = ""
    """The server's explanation."""
    retry_after = 0
    """How many seconds the server asks to wait, or 0."""
    hint = ""
    """For a developer: the mistake that the server found in a wrong signature, if it found one."""
    difference = ""
    """For a developer: the first line where the signed base and the server's differ, or that none does."""


def outcome_unknown(kind: type[RefusalError], status: int = 0) -> RefusalError:
    """Returns the error for a request that may have been carried out."""
    message = "The request may have been carried out. Check before you send it again."
    error = kind(f"buckler: outcome_unknown: {message}")
    error.status = status
    error.code = "outcome_unknown"
    error.message = message
    return error


def check_response(response: ResponseT) -> ResponseT:
    """Returns the response if its status is 2xx, and otherwise raises a RefusalError.

    Read a response that httpx streams before you check it, or the error has only its status.
    """
    status = response.status_code
    if 200 <= status < 300:
        return response
    answer = read_answer(response)
    trace: Trace = getattr(response, TRACE, Trace())
    if trace.outcome_unknown or answer.get("code") == "signature_replayed":
        raise outcome_unknown(RefusalError, status)

    code = answer.get("code", "")
    message = answer.get("message") or f"The server answered {status}."
    hint = answer.get("hint", "")
    difference = _compare_bases(trace.base, answer.get("signature_base", ""))
    parts = [f"buckler: the server answered {status} {_quote(code)} {_quote(message)}"]
    if hint:
        parts.append(f"hint: {_quote(hint)}")
    if difference:
        parts.append(difference)
    wait = response.headers.get("retry-after", "")

    error = RefusalError("; ".join(parts))
    error.status = status
    error.code = code
    error.message = message
    error.retry_after = int(wait) if re.fullmatch(r"[0-9]{1,9}", wait) else 0
    error.hint = hint
    error.difference = difference
    raise error


def read_answer(response: Response) -> dict[str, str]:
    """Returns the text fields of a refusal, and none for an answer that is not buckler's."""
    try:
        answer = json.loads(response.content[:_MAX_ANSWER])
    except (ValueError, RuntimeError):  # a proxy's HTML, JSON that is too deep, or a body that is not at hand
        return {}
    if not isinstance(answer, dict):
        return {}
    return {name: value for name, value in answer.items() if isinstance(value, str)}


def _compare_bases(signed: str, built: str) -> str:
    if not signed or not built:
        return ""
    bases = [_KEY_ID.sub(';keyid="..."', base).split("\n") for base in (signed, built)]
    for number, (ours, theirs) in enumerate(itertools.zip_longest(*bases, fillvalue=""), 1):
        if _shown(ours) != _shown(theirs):
            return (
                f"line {number} of the signature base differs: "
                f"the client signed {_quote(ours)}, and the server built {_quote(theirs)}"
            )
    return (
        "the server shows the signature base that the client signed: "
        "check the key and the secret, and that no proxy changes a signed header"
    )


def _shown(line: str) -> str:
    return line if _SHOWN_LINE.match(line) else line.partition(":")[0]


def _quote(text: str) -> str:
    """Keeps a server's text from steering a terminal."""
    return "`" + re.sub(r"[^ -~]", lambda char: f"\\u{ord(char[0]):04x}", text) + "`"
