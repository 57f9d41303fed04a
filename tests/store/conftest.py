import contextlib
import select
import socket
import socketserver
import threading

import pyarrow.fs
import pytest
from moto.server import ThreadedMotoServer


@pytest.fixture(scope="module")
def moto_port():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield server.get_host_and_port()[1]
    server.stop()


@pytest.fixture
def bucket(moto_port):
    options = f"endpoint_override=127.0.0.1:{moto_port}&scheme=http&region=us-east-1"
    uri = f"s3://key:secret@bucket/a?{options}&allow_bucket_creation=true"
    system, path = pyarrow.fs.FileSystem.from_uri(uri)
    system.create_dir(path)
    yield uri
    system.delete_dir(path)  # moto keeps its buckets for as long as this process lives


class Relay(socketserver.BaseRequestHandler):
    """One request: moto closes each connection after its answer."""

    def handle(self):
        with contextlib.suppress(OSError), socket.create_connection(self.server.moto) as moto:
            data = self.request.recv(2**16)
            line = data.partition(b" HTTP/")[0].decode()
            if answer := self.server.before(line):
                return self._answer(answer)
            moto.sendall(data)
            instead = self.server.instead(line)
            while data := (source := select.select([moto, self.request], [], [])[0][0]).recv(2**16):
                if source is not moto:
                    moto.sendall(data)
                elif instead and not data.startswith(b"HTTP/1.1 100"):
                    return self._answer(instead)
                else:
                    self.request.sendall(data)

    def _answer(self, status):
        self.request.sendall(b"HTTP/1.1 %d No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n" % status)
        while self.request.recv(2**16):
            pass


@pytest.fixture
def proxy(bucket, moto_port):
    """`bucket` at another `uri`. Two hooks get each request's line, and may stall or return a status.

    The status of `before` stops the request; that of `instead` replaces the answer after it has taken effect.
    """
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads, server.moto = True, ("127.0.0.1", moto_port)
        server.before = server.instead = lambda line: None
        server.uri = bucket.replace(f":{moto_port}", f":{server.server_address[1]}")
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
