# The files of this folder are joined into one program, which runs in Python 3.6 or later. This one comes first.
import sys

# A file in the workdir, such as token.py, must not stand in for a module that is imported here.
user_path, sys.path = sys.path, [folder for folder in sys.path if folder]
import __future__, _thread, ast, builtins, fcntl, importlib, io, linecache, os, re, signal, site, textwrap, tokenize, traceback
from os import getpid, read, write  # the code's tests may replace those in os
sys.path = user_path

OWN_PID = getpid()
OWN_THREAD = _thread.get_ident()
namespace = sys.modules["__main__"].__dict__


def set_aside(descriptor):
    """Moves a descriptor to where the user's code and its children do not meet it."""
    moved = fcntl.fcntl(descriptor, fcntl.F_DUPFD_CLOEXEC, 100)
    os.close(descriptor)
    return moved


class Link:
    """The pipes to the guest. protocol.go describes what travels on them."""

    def __init__(self):
        self.requests, self.replies = set_aside(3), set_aside(4)
        os.close(6)
        self.sending = _thread.allocate_lock()
        self.interruptible = False
        self.request = b""

    def receive(self):
        while not self.request.endswith(b"\0"):
            try:
                part = read(self.requests, 65536)
            except OSError as error:
                if error.errno is None:  # not the pipe's, but from a signal's handler
                    raise
                part = b""
            if not part:
                os._exit(1)
            self.request += part
        source, self.request = self.request[:-1].decode("utf-8", "replace"), b""
        return source

    def send(self, kind, payload=b""):
        if getpid() != OWN_PID:
            return
        if isinstance(payload, str):
            payload = payload.encode("utf-8", "backslashreplace")
        # An interrupt must not cut a reply in two. The guest repeats one that has no effect.
        shielded = self.interruptible and _thread.get_ident() == OWN_THREAD
        if shielded:
            self.interruptible = False
        with self.sending:
            left = memoryview(b"%s %d\n%s" % (kind, len(payload), payload))
            while left:
                left = left[write(self.replies, left):]
        if shielded:
            self.interruptible = True

    def on_interrupt(self, number, frame):
        if self.interruptible:
            raise KeyboardInterrupt


link = Link()
