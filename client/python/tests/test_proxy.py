"""A forward proxy that refuses to open a tunnel."""

import http.server
import threading
import unittest

import httpx
import requests

import buckler_auth.httpx
import buckler_auth.requests

URL = "https://127.0.0.1:1/api/payments"  # only the proxy hears of it


class Refusing(http.server.BaseHTTPRequestHandler):
    def do_CONNECT(self):
        self.send_error(407)

    def log_message(self, *_):
        pass


class ProxyTest(unittest.TestCase):
    def test_a_payment_that_never_left_has_a_known_outcome(self):
        server = http.server.HTTPServer(("127.0.0.1", 0), Refusing)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        proxy = f"http://127.0.0.1:{server.server_port}"

        with buckler_auth.requests.Session("key", "secret") as api:
            with self.assertRaisesRegex(requests.exceptions.ProxyError, "407"):
                api.post(URL, proxies={"https": proxy})
        with buckler_auth.httpx.Client("key", "secret", transport=httpx.HTTPTransport(proxy=httpx.Proxy(proxy))) as api:
            with self.assertRaisesRegex(httpx.ProxyError, "407"):
                api.post(URL)
