"""A sign of life from each rank to the one before it, which goes on while the rank is busy.

A Python thread could not give it, since a pricer in C++ may hold the GIL for minutes. So a thread sits in one endless
`sendmsg` on a TCP connection with tiny buffers. The system refills them whenever the listener empties them, for as
long as the process runs and its host can be reached. While nobody listens, nothing is sent.
"""

import contextlib
import os
import signal
import socket
import threading

Address = tuple[int, bytes]
"""A port, and the secret that a listener must give there."""

_LOOPBACK = "127.0.0.1"
_BUFFER_BYTES = 2048
_SEGMENT_BYTES = 512  # with segments larger than the buffers, TCP moves only when its timers run out
_SECRET_BYTES = 16
_CONNECT_SECONDS = 5.0
_ENDLESS = [bytes(1 << 20)] * 1000  # more than a day of being listened to


class Heartbeat:
    """Where a connection cannot be made, as behind a firewall, the next rank is never taken for silent."""

    def __init__(self, is_heard_locally: bool) -> None:
        self.address: Address | None = None
        self._sockets: list[socket.socket] = []
        self._incoming: socket.socket | None = None
        self._has_heard = self._is_closed = False
        with contextlib.suppress(OSError):
            self._door = self._new_socket()
            self._door.bind((_LOOPBACK if is_heard_locally else "", 0))
            self._door.listen()
            self.address = self._door.getsockname()[1], os.urandom(_SECRET_BYTES)

    def start(self, host: str | None, address: Address | None) -> None:
        """Listen to the rank at this address, on this machine if it has no `host`, and beat."""
        with contextlib.suppress(RuntimeError):  # no room for a thread
            threading.Thread(target=self._run, args=(host or _LOOPBACK, address), name="heartbeat", daemon=True).start()

    def is_missing(self) -> bool:
        """Whether a rank that has been heard before has sent nothing since the last call."""
        with contextlib.suppress(OSError):
            if self._incoming is not None and self._incoming.recv(1 << 16):
                self._has_heard = True
                return False
        return self._has_heard

    def close(self) -> None:
        self._is_closed = True
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)  # wakes the thread, as closing would not
            each.close()

    def _run(self, host: str, address: Address | None) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # one would cut the endless call short
        with contextlib.suppress(OSError, UnicodeError):
            if address is not None:
                incoming = self._new_socket()
                incoming.settimeout(_CONNECT_SECONDS)
                incoming.connect((host, address[0]))
                incoming.sendall(address[1])
                incoming.setblocking(False)
                self._incoming = incoming
        with contextlib.suppress(OSError):
            if self.address is not None:
                outgoing = self._admit(self.address[1])
                while not self._is_closed:
                    outgoing.sendmsg(_ENDLESS)
        if self._is_closed:  # perhaps before the last socket was made
            self.close()

    def _admit(self, secret: bytes) -> socket.socket:
        """The port closes once the listener has come."""
        while True:
            caller = self._door.accept()[0]
            caller.settimeout(_CONNECT_SECONDS)
            with contextlib.suppress(OSError):
                if caller.recv(_SECRET_BYTES) == secret:
                    caller.settimeout(None)
                    self._sockets.append(caller)
                    self._door.close()
                    return caller
            caller.close()

    def _new_socket(self) -> socket.socket:
        self._sockets.append(new := socket.socket())
        new.settimeout(None)
        new.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        new.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        new.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, _SEGMENT_BYTES)
        return new


def host_answers(host: str, address: Address) -> bool:
    """Whether a silent rank's machine is still there. If so it refuses the call, since the port has closed."""
    try:
        socket.create_connection((host, address[0]), timeout=1).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return True
