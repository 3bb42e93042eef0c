"""A session with urllib3's Retry, against the example."""

import io
import unittest
from unittest import mock

import requests
from urllib3.util.retry import Retry

from buckler_auth import RefusalError, check_response
from buckler_auth.requests import Session
from support import KEY, SECRET, Front, needs_example

BUSY = (429, {"Retry-After": "2"})


@needs_example
class RetryTest(unittest.TestCase):
    def session(self, retry):
        api = Session(KEY, SECRET)
        api.mount("http://", requests.adapters.HTTPAdapter(max_retries=retry))
        self.addCleanup(api.close)
        return api

    def test_each_retry_waits_and_is_signed_afresh(self):
        front = Front(self, BUSY, BUSY)
        api = self.session(Retry(3, allowed_methods=None))
        with mock.patch("urllib3.util.retry.time") as clock:
            response = api.post(front.url + "/api/upload", data=io.BytesIO(b"abc"))
        self.assertEqual(response.json()["bytes"], 3)
        self.assertEqual(front.statuses, [200, 200, 200])
        self.assertEqual(clock.sleep.call_args_list, [mock.call(2), mock.call(2)])

    def test_the_retries_run_out(self):
        front = Front(self, *[(503, {})] * 4)
        with self.assertRaises(requests.exceptions.RetryError):
            self.session(Retry(1, status_forcelist=[503])).get(front.url + "/api/me")
        response = self.session(Retry(1, status_forcelist=[503], raise_on_status=False)).get(front.url + "/api/me")
        self.assertEqual((response.status_code, len(front.arrivals)), (503, 4))

    def test_lost_answers(self):
        front = Front(self, "lose", "lose", "lose")
        self.assertEqual(self.session(3).get(front.url + "/api/me").status_code, 200)
        self.assertEqual(front.statuses, [200] * 4)

    def test_a_payment_that_may_have_been_made_is_not_repeated(self):
        for step in ["lose", (502, {}), (504, {})]:
            front = Front(self, step)
            api = self.session(Retry(3, allowed_methods=None, status_forcelist=[502, 504]))
            with self.assertRaisesRegex(RefusalError, "outcome_unknown"):
                check_response(api.post(front.url + "/api/payments"))
            self.assertEqual(front.statuses, [200])

    def test_a_retry_that_is_set_on_the_default_adapter(self):
        front = Front(self, (503, {}))
        with Session(KEY, SECRET) as api:
            api.get_adapter(front.url).max_retries = Retry(1, status_forcelist=[503])
            self.assertEqual(api.get(front.url + "/api/me").status_code, 200)
        self.assertEqual(front.statuses, [200, 200])
