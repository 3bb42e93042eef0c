"""Runs client/vectors.json through both libraries, up to the point where they would connect."""

import base64
import json
import pathlib
import unittest
from unittest import mock

import httpx
import requests

import buckler_auth.httpx
import buckler_auth.requests
from buckler_auth._signer import Signer

VECTORS = json.loads((pathlib.Path(__file__).parents[2] / "vectors.json").read_text("utf-8"))
TOKEN = {"key": VECTORS["key"], "secret": VECTORS["secret"], "now": lambda: VECTORS["created"]}
RESPELLED = "escapes stay as they are written"  # a library may write them in capitals, and what it sends is signed


def sent_by_requests(vector, body, scheme):
    sent = []

    class Adapter(requests.adapters.BaseAdapter):
        def send(self, request, **_):
            sent.append((request.path_url, request.headers))
            response = requests.Response()
            response.status_code = 204
            return response

    api = buckler_auth.requests.Session(**TOKEN, scheme=scheme)
    api.mount("http://", Adapter())
    api.mount("https://", Adapter())
    api.request(vector["method"], vector["url"], headers=vector["headers"], data=body)
    return sent[0]


def sent_by_httpx(vector, body, scheme):
    sent = []

    def handle(request):
        sent.append((request.url.raw_path.decode(), request.headers))
        return httpx.Response(204)

    api = buckler_auth.httpx.Client(**TOKEN, scheme=scheme, transport=httpx.MockTransport(handle))
    api.request(vector["method"], vector["url"], headers=vector["headers"], content=body)
    return sent[0]


@mock.patch("secrets.token_hex", lambda _: VECTORS["nonce"])
class VectorsTest(unittest.TestCase):
    def test_the_signer(self):
        signer = Signer(**TOKEN, scheme="rfc9421", header="Authorization")
        for vector in VECTORS["requests"]:
            with self.subTest(vector["name"]):
                headers = requests.structures.CaseInsensitiveDict(vector["headers"], Host=vector["authority"])
                headers.update(signer.cover_body([base64.b64decode(vector["body_base64"])]))
                signature, base = signer.sign(vector["method"], vector["target"], headers, VECTORS["created"])
                want = vector["signatures"]["hmac-sha256"]
                self.assertEqual(base, want["base"])
                self.assertEqual(list(signature.values()), [want["signature_input"], want["signature"]])

    def test_rfc9421(self):
        for send in (sent_by_requests, sent_by_httpx):
            for vector in VECTORS["requests"]:
                with self.subTest(vector["name"], by=send.__name__):
                    target, headers = send(vector, base64.b64decode(vector["body_base64"]), "rfc9421")
                    want = vector["signatures"]["hmac-sha256"]
                    self.assertEqual(headers["Host"], vector["authority"])
                    self.assertEqual(headers.get("Content-Digest"), vector["content_digest"])
                    self.assertEqual(headers["Signature-Input"], want["signature_input"])
                    if vector["name"] == RESPELLED:
                        self.assertEqual(target.lower(), vector["target"].lower())
                    else:
                        self.assertEqual(headers["Signature"], want["signature"])

    def test_shield(self):
        for send in (sent_by_requests, sent_by_httpx):
            for vector in VECTORS["requests"]:
                with self.subTest(vector["name"], by=send.__name__):
                    body = base64.b64decode(vector["body_base64"])
                    if vector["shield"] is None:
                        self.assertRaisesRegex(ValueError, "cannot carry it", send, vector, body, "shield")
                    else:
                        self.assertEqual(send(vector, body, "shield")[1]["Authorization"], vector["shield"])

    def test_shield_finds_a_base_across_chunks(self):
        signer = Signer(**TOKEN, scheme="shield", header="Authorization")
        body = b'a\n"@signature-params": ()'
        for cut in range(len(body)):
            self.assertRaises(ValueError, signer.cover_body, [body[:cut], body[cut:]])
        self.assertIn("Authorization", signer.cover_body([body, b"\n"]))
