"""What all three clients do, against the example. The awkward moments are run from test/interop."""

import concurrent.futures
import hashlib
import io
import itertools
import pickle
import socket
import time
import unittest

import httpx
import requests

import buckler_auth.httpx
import buckler_auth.requests
from buckler_auth import RefusalError, check_response
from support import API_URL, CLIENTS, KEY, SCHEMES, SECRET, Front, by_httpx, by_requests, needs_example

BEHIND = {"now": lambda: time.time() - 3600}


@needs_example
class ClientsTest(unittest.TestCase):
    def refusal(self, call):
        with self.assertRaises(RefusalError) as caught:
            check_response(call())
        return caught.exception

    def test_urls(self):
        for send, (path, want) in itertools.product(CLIENTS, {
            "/api/me?": 200,
            "/x/../api/./me?note=a b&to=Zoë's&raw=%2f+[]|{}%7e#part": 200,
            "/api/me?share=100%": 200,
            "/auth/devices/a b[é]|^%2f%41": 404,  # only a right signature learns that there is no such device
        }.items()):
            with self.subTest(path, by=send.__name__):
                self.assertEqual(send("DELETE", API_URL + path, {}).status_code, want)

    def test_headers(self):
        headers = {"Host": "API.example.test:80", "Content-Digest": "sha-256=:stale:", "Content-Type": b"text/plain"}
        for send in CLIENTS:
            self.assertEqual(send("GET", API_URL + "/api/me", {}, headers=headers).status_code, 200)

    def test_bodies_survive_a_wrong_clock_and_a_redirect(self):
        data = "Zoë 🔑\r\n".encode()
        bodies = [lambda: data, data.decode, lambda: io.BytesIO(data), lambda: iter([data[:3], b"", data[3:]])]
        for send, scheme, body in itertools.product(CLIENTS, SCHEMES, bodies):
            with self.subTest(by=send.__name__, body=body(), **scheme):
                steps = [] if scheme else [(401, {})]
                front = Front(self, *steps, (307, {"Location": "/api/upload?again"}))
                response = send("POST", front.url + "/api/upload", {**scheme, **BEHIND}, content=body())
                self.assertEqual(response.json()["sha256"], hashlib.sha256(data).hexdigest())
                self.assertEqual(front.statuses[-2:], [200, 200])

    def test_json_and_files(self):
        for send, body in itertools.product(CLIENTS, [{"json": {"to": "Zoë"}}, {"files": {"a": b"\x00\xff"}}]):
            self.assertGreater(send("POST", API_URL + "/api/upload", {}, **body).json()["bytes"], 0)

    def test_a_large_upload_corrects_its_clock(self):
        response = by_requests("POST", API_URL + "/api/upload", BEHIND, content=bytes(16 << 20))
        self.assertEqual(response.json()["bytes"], 16 << 20)

    def test_httpx_uploads_once_a_small_request_has_set_its_clock(self):
        with buckler_auth.httpx.Client(KEY, SECRET, **BEHIND, base_url=API_URL, timeout=60) as api:
            api.get("/api/me")
            self.assertEqual(api.post("/api/upload", content=bytes(16 << 20)).json()["bytes"], 16 << 20)

    def test_a_stream_has_a_limit(self):
        for send in CLIENTS:
            with self.assertRaisesRegex(ValueError, "32 MiB"):
                send("POST", API_URL + "/api/upload", {}, content=itertools.repeat(bytes(1 << 20)))

    def test_another_origin_gets_no_credentials(self):
        for send, scheme in itertools.product(CLIENTS, [{}, {"scheme": "shield", "header": "X-Auth"}]):
            away = Front(self)
            home = Front(self, (302, {"Location": away.url + "/api/me"}))
            response = send("GET", home.url + "/api/me", scheme)
            self.assertIn(KEY, str(home.arrivals[0]))
            self.assertNotIn(KEY, str(away.arrivals[0]) + str(dict(response.history[0].request.headers)))

    def test_a_change_with_no_whole_answer(self):
        for send, scheme, step in itertools.product(CLIENTS, SCHEMES, ["lose", "cut", "stall"]):
            with self.subTest(step, by=send.__name__, **scheme):
                front = Front(self, step)
                timeout = 0.3 if step == "stall" else 30
                error = self.refusal(lambda: send("POST", front.url + "/api/posts", scheme, timeout=timeout))
                self.assertEqual(error.code, "outcome_unknown")
                self.assertIsInstance(error, (requests.RequestException, httpx.RequestError))
                self.assertIsNotNone(error.__cause__)
                self.assertLessEqual(len(front.arrivals), 1)

    def test_a_refused_connection_is_no_unknown_outcome(self):
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            for send in CLIENTS:
                with self.assertRaises((requests.ConnectionError, httpx.ConnectError)):
                    send("POST", f"http://127.0.0.1:{closed.getsockname()[1]}", {})

    def test_refusals(self):
        for send in CLIENTS:
            error = self.refusal(lambda: send("GET", API_URL + "/api/me", {"secret": "wrong"}))
            self.assertEqual((error.status, error.code), (401, "invalid_token"))
            self.assertIn("check the key and the secret", error.difference)
            self.assertEqual(vars(pickle.loads(pickle.dumps(error))), vars(error))

    def test_a_hint_and_a_difference(self):
        def answer(request):
            base = '"@method": GET\n"@authority": backend\x1b'
            return httpx.Response(401, json={"code": "invalid_token", "hint": "a\nb", "signature_base": base})

        settings = {"transport": httpx.MockTransport(answer)}
        error = self.refusal(lambda: by_httpx("GET", "https://api.test/", settings))
        self.assertEqual(error.hint, "a\nb")
        self.assertEqual(str(error), (
            "buckler: the server answered 401 `invalid_token` `The server answered 401.`; hint: `a\\u000ab`; "
            'line 2 of the signature base differs: the client signed `"@authority": api.test`, '
            'and the server built `"@authority": backend\\u001b`'
        ))

    def test_answers_that_are_not_bucklers(self):
        for body in [b"", b"<html>", b"null", b'{"code":7}', b"[" * 100_000, b"\xff"]:
            error = self.refusal(lambda: httpx.Response(401, content=body, headers={"Retry-After": "soon"}))
            self.assertEqual((error.code, error.message, error.retry_after), ("", "The server answered 401.", 0))

    def test_mistakes(self):
        for send, (want, settings) in itertools.product(CLIENTS, {
            "swapped": {"key": SECRET, "secret": KEY},
            "white space": {"secret": SECRET + "\n"},
            "empty": {"secret": ""},
            "must be strings": {"secret": None},
            "1 to 255": {"key": "a b"},
            "scheme": {"scheme": "Shield"},
            "header's name": {"scheme": "shield", "header": "a b"},
        }.items()):
            with self.assertRaisesRegex((TypeError, ValueError), want) as caught:
                send("GET", API_URL + "/api/me", settings)
            self.assertNotIn(SECRET, str(caught.exception))
        self.assertEqual(by_requests("GET", API_URL + "/api/me", {"key": f" {KEY}\n"}).status_code, 200)

    def test_threads_share_a_wrong_clock(self):
        with buckler_auth.requests.Session(KEY, SECRET, **BEHIND) as api:
            with concurrent.futures.ThreadPoolExecutor(8) as pool:
                statuses = pool.map(lambda _: api.post(API_URL + "/api/payments").status_code, range(16))
                self.assertEqual(list(statuses), [200] * 16)

    def test_nothing_shows_the_secret(self):
        for send in CLIENTS:
            self.assertNotIn(SECRET.encode(), pickle.dumps(send("GET", API_URL + "/api/me", {})))
        api = buckler_auth.requests.Session(KEY, SECRET)
        self.assertNotIn(SECRET, repr(vars(api)))
        with pickle.loads(pickle.dumps(api)) as copy:
            self.assertEqual(copy.get(API_URL + "/api/me").status_code, 200)
