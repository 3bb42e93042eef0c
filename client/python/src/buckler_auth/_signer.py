"""A token, and the two schemes that it signs by."""

from __future__ import annotations

import base64
import hashlib
import hmac
import re
import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Literal

Scheme = Literal["rfc9421", "shield"]

_PARAMS_LINE = '"@signature-params": '
_COVERED_HEADERS = ("content-digest", "content-type", "content-encoding")
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_MAX_ORIGINS = 64  # whose clock offsets are remembered


def authority(scheme: str, host: str) -> str:
    """Returns a host as it is signed and sent: in lower case, with no default port and no IPv6 zone."""
    host = re.sub(r"%[^\]]*\]", "]", host.lower())
    return host.removesuffix(_DEFAULT_PORTS.get(scheme, ""))


class Signer:
    """Holds a token and each server's time. Threads may share it, and printing it shows no secret."""

    __slots__ = ("now", "shield_header", "_key", "_secret", "_offsets")

    def __init__(self, key: str, secret: str, scheme: Scheme, header: str, now: Callable[[], float]) -> None:
        if not isinstance(key, str) or not isinstance(secret, str):
            raise TypeError("buckler: the key and the secret must be strings; pass their text as it was issued")
        key = key.strip()  # read from a file, it ends in a line end
        if not re.fullmatch(r"[!-9;-~]{1,255}", key):
            raise ValueError("buckler: a key is 1 to 255 visible ASCII characters, with no space or colon")
        if len(key) >= 44 and re.fullmatch(r"[0-9a-f]{32}", secret):  # signing would send the real secret in clear
            raise ValueError("buckler: the key and the secret are swapped: the key is the one of 32 hex digits")
        if not secret or secret != secret.strip():
            raise ValueError("buckler: the secret is empty or has white space around it; pass it as it was issued")
        if scheme not in ("rfc9421", "shield"):
            raise ValueError('buckler: the scheme must be "rfc9421" or "shield"')
        if not re.fullmatch(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+", header):
            raise ValueError('buckler: header must be a header\'s name, usually "Authorization"')
        self.now = now
        self.shield_header = header if scheme == "shield" else ""
        self._key = key
        self._secret = secret.encode()
        # Offsets are kept by origin, so that one server cannot date the signatures for another.
        self._offsets: dict[str, float] = {}

    def time_at(self, origin: str) -> float:
        """Returns that server's time, as far as it is known."""
        return self.now() + self._offsets.get(origin, 0)

    def adopt_time(self, origin: str, date: float) -> None:
        """Takes date for that server's present time."""
        if len(self._offsets) >= _MAX_ORIGINS:
            self._offsets.clear()
        self._offsets[origin] = date - self.now()

    def cover_body(self, chunks: Iterable[bytes]) -> dict[str, str]:
        """Returns the header that depends on the body, which all attempts share."""
        if self.shield_header:
            return {self.shield_header: f"HMAC-SHA256 {self._key}:{self._shield_hash(chunks)}"}
        digest = hashlib.sha256()
        size = 0
        for chunk in chunks:
            digest.update(chunk)
            size += len(chunk)
        return {"Content-Digest": f"sha-256=:{_base64(digest.digest())}:"} if size else {}

    def sign(
        self, method: str, target: str, headers: Mapping[str, str | bytes], created: float
    ) -> tuple[dict[str, str], str]:
        """Returns the headers of an RFC 9421 signature, and its base. The given headers ignore case, and have Host."""
        path, _, query = target.partition("?")
        covered = {"@method": method, "@authority": headers["host"], "@path": path or "/", "@query": "?" + query}
        covered.update((name, headers[name]) for name in _COVERED_HEADERS if name in headers)
        names = " ".join(f'"{name}"' for name in covered)
        key = re.sub(r'["\\]', r"\\\g<0>", self._key)
        params = f'({names});created={int(created)};keyid="{key}";nonce="{secrets.token_hex(16)}";alg="hmac-sha256"'
        base = "".join(_line(name, value) for name, value in covered.items()) + _PARAMS_LINE + params
        mac = hmac.digest(self._secret, base.encode(), "sha256")
        return {"Signature-Input": f"sig1={params}", "Signature": f"sig1=:{_base64(mac)}:"}, base

    def _shield_hash(self, chunks: Iterable[bytes]) -> str:
        mac = hmac.new(self._secret, digestmod="sha256")
        last_line = b""  # only its start is kept
        for chunk in chunks:
            mac.update(chunk)
            start = chunk.rfind(b"\n") + 1
            if start:
                last_line = b""
            last_line += chunk[start:start + len(_PARAMS_LINE) - len(last_line)]
        # The hash of a signature base would be a valid RFC 9421 signature of the request that it describes.
        if last_line == _PARAMS_LINE.encode():
            raise ValueError(
                f"buckler: the body's last line starts with {_PARAMS_LINE}so Shield's scheme cannot carry it; "
                "sign the request by RFC 9421"
            )
        return mac.hexdigest()


def _line(name: str, value: str | bytes) -> str:
    text = value.decode("latin-1") if isinstance(value, bytes) else value
    if re.search(r"[^\t -~]", text):
        raise ValueError(f"buckler: {name} must be ASCII to be signed")
    return f'"{name}": {text.strip()}\n'


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
