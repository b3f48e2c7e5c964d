"""A web application on localhost: a page with absolute paths, a WebSocket, and odd answers."""
import base64, hashlib, http.server, os, time

PAGES = {
    "/": ("text/html", '<link rel="stylesheet" href="/assets/app.css"><h1>Waiting</h1><script src="/assets/app.js"></script>'),
    "/assets/app.css": ("text/css", "h1 { color: rgb(1, 2, 3) }"),
    "/assets/app.js": ("text/javascript", """
        const socket = new WebSocket(location.origin.replace("http", "ws") + "/socket");
        socket.onopen = () => socket.send("ping");
        socket.onmessage = (event) => { document.querySelector("h1").textContent = event.data; };"""),
}


class Site(http.server.BaseHTTPRequestHandler):
    """It speaks HTTP/1.0, so an answer ends when its connection does."""

    def begin(self, status, *headers):
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()

    def do_GET(self):
        if self.path in PAGES:
            self.begin(200, ("Content-Type", PAGES[self.path][0]))
            self.wfile.write(PAGES[self.path][1].encode())
        elif self.path == "/socket" and self.headers["Origin"] == "http://" + self.headers["Host"]:
            self.echo()
        elif self.path == "/stream":
            self.begin(200)
            self.wfile.write(b"first\n")
            while not os.path.exists("go-on"):
                time.sleep(0.02)
            self.wfile.write(b"x" * 5_000_000)
        elif self.path == "/moved":
            self.begin(302, ("Location", "http://localhost:8000/there"), ("Set-Cookie", "a=1; Domain=localhost; Path=/"))
        else:
            self.begin(200)
            self.wfile.write(f"{self.path}\n{self.headers}".encode())

    def echo(self):
        digest = hashlib.sha1((self.headers["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11").encode()).digest()
        self.protocol_version = "HTTP/1.1"
        self.begin(101, ("Upgrade", "websocket"), ("Connection", "Upgrade"), ("Sec-WebSocket-Accept", base64.b64encode(digest).decode()))
        size, mask = self.rfile.read(2)[1] & 127, self.rfile.read(4)
        reply = b"The sandbox heard " + bytes(byte ^ mask[i % 4] for i, byte in enumerate(self.rfile.read(size)))
        self.wfile.write(bytes([0x81, len(reply)]) + reply)
        self.rfile.read(1)


http.server.ThreadingHTTPServer(("127.0.0.1", 8000), Site).serve_forever()
