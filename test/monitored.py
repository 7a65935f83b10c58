"""Talks to the operator's page of a running monitor_node."""

import json
import urllib.error
import urllib.request

from hmm_tracker.ros import home

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Page:
    def __init__(self, rig):
        self.url = f"http://127.0.0.1:{rig.status('monitor_node: node')['port']}/"
        self.secret = home.secret()

    def get(self, path, secret=True, data=None, **headers):
        """The status and the body."""
        if secret:
            headers["Authorization"] = f"Bearer {self.secret if secret is True else secret}"
        try:
            answer = _DIRECT.open(
                urllib.request.Request(self.url + path, data, headers), timeout=120
            )
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            return answer.status, answer.read()

    def health(self):
        """The status, and the kind and camera of each alarm."""
        status, body = self.get("healthz", secret=False)
        return status, [(alarm["kind"], alarm["camera"]) for alarm in json.loads(body)["alarms"]]
