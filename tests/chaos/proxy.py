"""Loopback proxies that can lose a reply."""

import asyncio
import threading
from contextlib import contextmanager, suppress

from worker.simulation.child_processes import LOOPBACK, free_port


class Proxies:
    """One for each port. Where a server names another, the name is changed to that of its proxy."""

    def __init__(self, ports):
        self._fronts = {port: free_port() for port in ports}
        self._names = [
            (spell(port), spell(front))
            for port, front in self._fronts.items()
            for spell in (_as_kafka_spells, _as_sentinel_spells)
        ]
        self._trap = None

    def in_front_of(self, text):
        """An address or a URL, with the proxies in place of the servers."""
        for port, front in self._fronts.items():
            text = text.replace(f"{LOOPBACK}:{port}", f"{LOOPBACK}:{front}")
        return text

    def lose_reply(self, marker, *, hang_up):
        """Deliver the next request that holds `marker`, and no reply. The event is set once that is done."""
        lost = threading.Event()
        self._trap = marker, hang_up, lost
        return lost

    async def serve(self, started, stopping):
        servers = [
            await asyncio.start_server(lambda *client, port=port: self._relay(port, *client), LOOPBACK, front)
            for port, front in self._fronts.items()
        ]
        started.set()
        await asyncio.to_thread(stopping.wait)
        for server in servers:
            server.close()

    async def _relay(self, port, from_client, to_client):
        trap = None

        async def requests():
            nonlocal trap
            with suppress(OSError):
                while data := await from_client.read(2**18):
                    if self._trap and not trap and self._trap[0] in data:
                        trap, self._trap = self._trap, None
                    to_server.write(data)
                    await to_server.drain()
            to_server.close()

        with suppress(OSError, asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection(LOOPBACK, port)
            forwarding = asyncio.create_task(requests())
            try:
                while data := await from_server.read(2**18):
                    if trap:
                        _, hang_up, lost = trap
                        lost.set()
                        if hang_up:
                            break
                    else:
                        to_client.write(self._renamed(data))
                        await to_client.drain()
            finally:
                # A server that dies before it answers has lost the reply too.
                if trap:
                    trap[2].set()
                forwarding.cancel()
                to_server.close()
        to_client.close()

    def _renamed(self, data):
        for name, front in self._names if LOOPBACK.encode() in data else ():
            data = data.replace(name, front)
        return data


@contextmanager
def proxies(ports):
    relays, started, stopping = Proxies(ports), threading.Event(), threading.Event()
    thread = threading.Thread(target=lambda: asyncio.run(relays.serve(started, stopping)))
    thread.start()
    try:
        assert started.wait(30), "the proxies did not start"
        yield relays
    finally:
        stopping.set()
        thread.join()


def _as_kafka_spells(port):
    return LOOPBACK.encode() + port.to_bytes(4)


def _as_sentinel_spells(port):
    return f"{LOOPBACK}\r\n$5\r\n{port}\r\n".encode()
