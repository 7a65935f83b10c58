"""Network cameras on loopback, which want a password and can stall."""

import base64
import contextlib
import re
import socketserver
import struct
import threading
import time

import cv2
import numpy as np

SIZE, FPS, PASSWORD = (160, 120), 20, "s3cret"
LOGIN = base64.b64encode(f"admin:{PASSWORD}".encode())
_SCENE = (
    np.random.default_rng(0).integers(40, 200, (12, 16, 3), np.uint8).repeat(10, 0).repeat(10, 1)
)
PICTURES = [
    _SCENE + np.random.default_rng(i).integers(0, 10, _SCENE.shape, np.uint8) for i in range(FPS)
]
"""One view under sensor noise. Noise alone would be refused as a blank picture."""


class MockCamera(socketserver.ThreadingTCPServer):
    """MJPEG over HTTP, or Motion JPEG over RTSP (RFC 2435), for two minutes at most."""

    daemon_threads = True

    def __init__(self, scheme, tls=None):
        super().__init__(("127.0.0.1", 0), _Rtsp if scheme == "rtsp" else _Http)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.host = f"127.0.0.1:{self.server_address[1]}"
        self.url = f"{scheme}://admin:{PASSWORD}@{self.host}/live?key={PASSWORD}"
        self.stalled = self.closed = False
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.closed = True
        self.shutdown()
        self.server_close()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError):
            while request := b"".join(iter(lambda: self.rfile.readline().rstrip(b"\r\n"), b"")):
                if self.answer(request):
                    break

    def play(self, packet):
        for index in range(120 * FPS):
            if self.server.closed:
                break
            if not self.server.stalled:
                jpeg = cv2.imencode(".jpg", PICTURES[index % FPS], [cv2.IMWRITE_JPEG_QUALITY, 80])
                self.wfile.write(packet(index, jpeg[1].tobytes()))
            time.sleep(1 / FPS)


class _Http(_Handler):
    def answer(self, request):
        if LOGIN not in request:
            self.wfile.write(b'HTTP/1.0 401 No\r\nWWW-Authenticate: Basic realm="a"\r\n\r\n')
            return True
        kind = b"multipart/x-mixed-replace; boundary=cut"
        self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: %s\r\n\r\n" % kind)
        part = b"--cut\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%s\r\n"
        self.play(lambda _, jpeg: part % (len(jpeg), jpeg))
        return True


class _Rtsp(_Handler):
    sequence = 0

    def answer(self, request):
        status, extra, body = b"200 OK", b"Session: 1\r\n", b""
        if LOGIN not in request:
            status, extra = b"401 Unauthorized", b'WWW-Authenticate: Basic realm="a"\r\n'
        elif request.startswith(b"DESCRIBE"):
            body = b"v=0\r\ns=mock\r\nt=0 0\r\nm=video 0 RTP/AVP 26\r\na=control:video\r\n"
        elif request.startswith(b"SETUP") and b"TCP" not in request:
            status = b"461 Unsupported Transport"
        elif request.startswith(b"SETUP"):
            extra += b"Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
        number = re.search(rb"CSeq: (\d+)", request)[1]
        head = b"RTSP/1.0 %s\r\nCSeq: %s\r\n%sContent-Length: %d\r\n\r\n"
        self.wfile.write(head % (status, number, extra, len(body)) + body)
        if playing := request.startswith(b"PLAY") and LOGIN in request:
            self.play(self.packet)
        return playing

    def packet(self, index, jpeg):
        scan = jpeg[jpeg.index(b"\xff\xda") + 14 : -2]
        self.sequence += 1
        rtp = struct.pack(">BBHII", 0x80, 0x80 | 26, self.sequence, index * 90000 // FPS, 1)
        rtp += struct.pack(">IBBBB", 0, 1, 80, SIZE[0] // 8, SIZE[1] // 8) + scan
        return b"$\0" + struct.pack(">H", len(rtp)) + rtp
