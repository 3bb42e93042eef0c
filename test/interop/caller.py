"""Takes JSON lines, as Caller.java does: one with "key" makes a client, and any other is a call by it."""

import asyncio
import base64
import json
import sys
import time

import httpx
import requests
from urllib3.util.retry import Retry

import buckler_auth.httpx
import buckler_auth.requests
from buckler_auth import RefusalError, check_response

LOOP = asyncio.new_event_loop()


def make(kind, key, secret, skew):
    def now():
        return time.time() + skew / 1000

    if kind == "httpx":
        api = buckler_auth.httpx.Client(key, secret, now=now, follow_redirects=True)
        return lambda *target, headers, body: api.request(*target, headers=headers, content=body)
    if kind == "async":
        api = buckler_auth.httpx.AsyncClient(key, secret, now=now, follow_redirects=True)
        return lambda *target, headers, body: LOOP.run_until_complete(
            api.request(*target, headers=headers, content=body)
        )
    api = buckler_auth.requests.Session(key, secret, now=now)
    if kind == "retry":  # it would repeat even a POST
        retry = Retry(2, allowed_methods=None, respect_retry_after_header=False)
        api.mount("http://", requests.adapters.HTTPAdapter(max_retries=retry))
    return lambda *target, headers, body: api.request(*target, headers=headers, data=body)


def call(send, fields):
    body = base64.b64decode(fields.get("body_base64", "")) or None
    try:
        response = send(fields["method"], fields["url"], headers=fields["headers"], body=body)
        return {"status": check_response(response).status_code}
    except RefusalError as error:
        return {"status": error.status, "code": error.code, "retryAfter": error.retry_after, "error": str(error)}
    except (requests.ConnectionError, httpx.TransportError) as error:
        return {"error": repr(error)}


for line in sys.stdin:
    fields = json.loads(line)
    if "key" in fields:
        send = make(sys.argv[1], **fields)
    print(json.dumps({} if "key" in fields else call(send, fields)), flush=True)
