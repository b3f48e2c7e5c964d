# The files of this folder are joined into one program, which runs in Python 3.6 or later. This one comes first.
import sys

# A file in the workdir, such as token.py, must not stand in for a module that is imported here.
user_path, sys.path = sys.path, [folder for folder in sys.path if folder]
import _thread, ast, builtins, fcntl, importlib, io, linecache, os, re, signal, site, tokenize, traceback
sys.path = user_path

OWN_PID = os.getpid()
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

    def receive(self):
        parts = []
        while not parts or not parts[-1].endswith(b"\0"):
            parts.append(os.read(self.requests, 65536))
            if not parts[-1]:
                os._exit(0)
        return b"".join(parts)[:-1].decode("utf-8", "replace")

    def send(self, kind, payload=b""):
        if os.getpid() != OWN_PID:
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
                left = left[os.write(self.replies, left):]
        if shielded:
            self.interruptible = True

    def on_interrupt(self, number, frame):
        if self.interruptible:
            raise KeyboardInterrupt


link = Link()
