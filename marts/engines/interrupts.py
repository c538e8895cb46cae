"""Stopping a query at Ctrl-C. DuckDB 2 would run it to its end before Python saw the signal."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakSet

# Each has a `connection`.
OPEN_ENGINES: WeakSet[Any] = WeakSet()


def _interrupt_at_signals(signals: socket.socket) -> None:
    while numbers := signals.recv(16):
        for engine in list(OPEN_ENGINES) if {signal.SIGINT, signal.SIGTERM} & {*numbers} else ():
            # It may have been closed.
            with suppress(Exception):
                engine.connection.interrupt()


@contextmanager
def interruptible() -> Iterator[None]:
    """Only the main thread gets signals, so in any other this does nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    earlier = signal.set_wakeup_fd(writer.fileno())
    watcher = threading.Thread(target=_interrupt_at_signals, args=(reader,), daemon=True)
    watcher.start()
    try:
        yield
    except RuntimeError as error:
        # DuckDB 1's answer to Ctrl-C.
        if "interrupted" in str(error):
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.set_wakeup_fd(earlier)
        writer.close()
        watcher.join()
        reader.close()
