"""The ways for Redis to be of no use. Each takes servers, and lasts for a `with` block."""

from contextlib import contextmanager
from functools import partial


@contextmanager
def _down(servers):
    for server in servers:
        server.kill()
    try:
        yield
    finally:
        for server in servers:
            server.start()


@contextmanager
def _hung(servers):
    for server in servers:
        server.pause()
    try:
        yield
    finally:
        for server in servers:
            server.resume()


@contextmanager
def _set(name, value, servers):
    for server in servers:
        server.configure(name, value)
    try:
        yield
    finally:
        for server in servers:
            server.configure(name, 0)


OUTAGES = {
    "down": _down,
    "hung": _hung,
    "full": partial(_set, "maxmemory", 1),
    # The sentinels would undo a REPLICAOF.
    "read-only": partial(_set, "min-replicas-to-write", 9),
}
