"""The three clients behind one call, and a front that misbehaves before the example server."""

import asyncio
import http.client
import http.server
import os
import threading
import unittest
import urllib.parse

import buckler_auth.httpx
import buckler_auth.requests

API_URL = os.environ.get("API_URL", "")
KEY = os.environ.get("BUCKLER_KEY", "")
SECRET = os.environ.get("BUCKLER_SECRET", "")

needs_example = unittest.skipUnless(API_URL, "needs the example server in API_URL, BUCKLER_KEY and BUCKLER_SECRET")


def by_requests(method, url, settings, content=None, **options):
    with buckler_auth.requests.Session(**{"key": KEY, "secret": SECRET, **settings}) as api:
        return api.request(method, url, data=content, **options)


def by_httpx(method, url, settings, **options):
    with buckler_auth.httpx.Client(**{"key": KEY, "secret": SECRET, **settings}, follow_redirects=True) as api:
        return api.request(method, url, **options)


def by_async_httpx(method, url, settings, content=None, **options):
    async def chunks():
        for chunk in content:
            yield chunk

    async def call():
        body = content if isinstance(content, (bytes, str, type(None))) else chunks()
        token = {"key": KEY, "secret": SECRET, **settings}
        async with buckler_auth.httpx.AsyncClient(**token, follow_redirects=True) as api:
            return await api.request(method, url, content=body, **options)

    return asyncio.run(call())


CLIENTS = (by_requests, by_httpx, by_async_httpx)
SCHEMES = ({}, {"scheme": "shield"})


class Front(http.server.ThreadingHTTPServer):
    """Passes each request on. A step then replaces the answer: with (status, headers), or by "lose", "cut", "stall"."""

    def __init__(self, test, *steps):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.steps = list(steps)
        self.arrivals = []  # the headers of each request
        self.statuses = []  # what the example answered to each
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()
        test.addCleanup(self.server_close)
        test.addCleanup(self.shutdown)


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        example = http.client.HTTPConnection(urllib.parse.urlsplit(API_URL).netloc)
        example.request(self.command, self.path, body, dict(self.headers))
        answer = example.getresponse()
        content = answer.read()
        example.close()
        self.server.arrivals.append(self.headers)
        self.server.statuses.append(answer.status)
        step = self.server.steps.pop(0) if self.server.steps else (answer.status, {})
        if step == "stall":
            self.rfile.read(1)  # until the client hangs up
        elif step == "cut":
            self.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n9\r\nhalf")
        elif step != "lose":
            self.send_response(step[0])
            for name, value in {**step[1], "Content-Length": len(content)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_POST = do_PUT = do_GET

    def log_message(self, *_):
        pass
