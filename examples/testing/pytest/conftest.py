import json
import os
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest


def control(method, path, body=None):
    data = None if body is None else json.dumps(body).encode()
    request = Request(f"{os.environ['ODRADEK_URL']}/test{path}", data, method=method)
    try:
        # The broker is on this machine, so no proxy applies.
        with build_opener(ProxyHandler({})).open(request) as response:
            return json.load(response)
    except HTTPError as error:
        raise AssertionError(json.load(error)["message"]) from None


@pytest.fixture
def broker():
    """Calls the test controls of an empty broker."""
    control("POST", "/reset")
    return control
