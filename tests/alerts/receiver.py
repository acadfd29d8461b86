"""A real receiver on loopback, and the worker's part, played by the test."""

import json
import threading
from contextlib import suppress
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

import standardwebhooks
from django.utils import timezone
from django_tasks_db.models import DBTaskResult

from annotation.alerts.courier import Courier
from annotation.alerts.topics import TOPICS
from annotation.alerts.webhooks import create_webhook


class Receiver:
    def __init__(self):
        self.status, self.headers, self.secret = 204, {}, ""
        # All that came, and those of them that were answered with a 2xx.
        self.requests, self.taken = [], []
        self.answers = threading.Event()
        self.answers.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                request = dict(self.headers), self.rfile.read(int(self.headers["Content-Length"]))
                status = receiver.status
                receiver.requests.append(request)
                receiver.answers.wait()
                receiver.taken += [request] * (status < 300)
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in receiver.headers.items():
                        self.send_header(name, value)
                    self.end_headers()

            def log_message(self, *arguments):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 64

        self.server = Server(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self.server.server_port}"
        self.url = f"http://{self.host}/hook"
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()

    def listen(self, admin, *events, **settings):
        webhook, self.secret = create_webhook(
            actor=admin, url=self.url, events=events or list(TOPICS), **settings
        )
        return webhook

    def messages(self, kind=None):
        """Each is verified by the specification's own library."""
        verifier = standardwebhooks.Webhook(self.secret)
        found = [verifier.verify(body, headers) for headers, body in self.taken]
        return [each["data"] for each in found if each["type"] == kind] if kind else found

    def texts(self):
        return [json.loads(body)["text"] for _, body in self.taken]

    def stop(self):
        self.answers.set()
        self.server.shutdown()
        self.server.server_close()


def deliver(courier=None):
    courier = courier or Courier()
    courier.step()
    while courier._turns:
        assert courier.news.wait(60)
        courier.step()


def run_tasks():
    for task in list(DBTaskResult.objects.all()):
        task.delete()
        task.task.call(*task.args_kwargs["args"])


def later(**how_much):
    return patch.object(timezone, "now", return_value=timezone.now() + timedelta(**how_much))
