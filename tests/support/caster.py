"""An NTRIP caster on loopback, which sends what a test hands it."""

import queue
import socketserver
import threading
from base64 import b64encode
from contextlib import suppress

from pynmeagps import NMEAReader

DROP = object()  # in place of bytes: the connection is closed
PAUSE = object()  # or nothing is sent for half a second


class Caster(socketserver.ThreadingTCPServer):
    """Version 0 is a plain TCP server of the first mount point."""

    daemon_threads = True

    def __init__(self, *mounts, version=2, login=None, tls=None, strict=False, vrs=False):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.queues = {mount: queue.Queue() for mount in mounts}
        self.version, self.login, self.tls, self.strict = version, login, tls, strict
        self.requests = []
        self.vrs, self.positions = vrs, []  # a VRS is silent until a connection's first GGA
        self.ended = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.ended.set()
        self.shutdown()
        self.server_close()

    def url(self, mount="", login=""):
        place = f"{login}{'@' * bool(login)}127.0.0.1:{self.server_address[1]}"
        if self.version == 0:
            return f"tcp://{place}"
        return f"ntrip{'s' * bool(self.tls)}://{place}/{mount}"

    def send(self, mount, *pieces):
        """They wait for a client."""
        for piece in pieces:
            if piece:
                self.queues[mount].put(piece)


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        caster = self.server
        with suppress(OSError):
            own = caster.tls.wrap_socket(self.request, server_side=True) if caster.tls else None
            with own or self.request as self.connection:
                mount = self._greet() if caster.version else next(iter(caster.queues))
                if mount and caster.vrs:
                    with self.connection.makefile("rb") as file:
                        if not (line := file.readline()):
                            return
                        caster.positions.append(NMEAReader.parse(line))
                if mount:
                    self._serve(caster.queues[mount])

    def _greet(self):
        caster, send = self.server, self.connection.sendall
        with self.connection.makefile("rb") as file:
            lines = list(iter(lambda: file.readline().decode().strip(), ""))
        if not lines:
            return None
        caster.requests.append(lines)
        mount = lines[0].split()[1][1:]
        credentials = f"Authorization: Basic {b64encode((caster.login or '').encode()).decode()}"
        table = "".join(f"STR;{name};Place;RTCM 3.3\r\n" for name in caster.queues).encode()
        table += b"ENDSOURCETABLE\r\n"
        if caster.strict and lines[0].endswith("1.1"):
            send(b"HTTP/1.0 400 Bad Request\r\n\r\n")
        elif mount not in caster.queues and caster.version == 1:
            send(b"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n\r\n" + table)
        elif not mount:
            send(b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n" + table)
        elif mount not in caster.queues:
            send(b"HTTP/1.1 404 Not Found\r\n\r\n")
        elif caster.login and credentials not in lines:
            send(b"HTTP/1.1 401 Unauthorized\r\n\r\n")
        else:
            second = (
                b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"
            )
            send(b"ICY 200 OK\r\n" if caster.version == 1 else second)
            return mount
        return None

    def _serve(self, pieces):
        while not self.server.ended.is_set():
            try:
                piece = pieces.get(timeout=0.05)
            except queue.Empty:
                continue
            if piece is DROP:
                return
            if piece is PAUSE:
                self.server.ended.wait(0.5)
                continue
            if self.server.version == 2:
                chunks = (piece[at : at + 997] for at in range(0, len(piece), 997))
                piece = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in chunks)
            self.connection.sendall(piece)
