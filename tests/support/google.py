"""A stand-in on loopback for Google's Distance Matrix and Routes APIs, written from their documentation.

It enforces the documented limits and answers with the documented errors. A trip is 1.5 times the straight
line, at 10 m/s in traffic and 15 m/s without.
"""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from worker.geo import Point, distance_m

KEY = "stand-in_key-0123456789"
DETOUR, TRAFFIC_M_S, FREE_M_S = 1.5, 10, 15

_RPC_STATUS = {400: "INVALID_ARGUMENT", 403: "PERMISSION_DENIED", 429: "RESOURCE_EXHAUSTED"}


class GoogleStandIn(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = 0
        self.billed = []
        """The number of elements in each accepted request."""
        self.quota = 3000
        self.no_route = self.fails = lambda origin, destination: False
        self.interfere = None
        """Called with the handler before each reply. If it returns True, it has dealt with the request."""
        self.closing = threading.Event()

    def distance_matrix(self, query):
        def refusal(status, message):
            return 200, {"status": status, "error_message": message, "rows": []}

        if query.get("key") != KEY:
            # Google does not echo a key, but a gateway in front of it might.
            return refusal("REQUEST_DENIED", f"The provided API key is invalid: {query.get('key')}")
        try:
            origins, destinations = (
                [Point(*map(float, place.split(","))) for place in query[side].split("|")]
                for side in ("origins", "destinations")
            )
        except (KeyError, TypeError, ValueError):
            return refusal("INVALID_REQUEST", "origins and destinations are required")
        if max(len(origins), len(destinations)) > 25:
            return refusal("MAX_DIMENSIONS_EXCEEDED", "more than 25 origins or destinations")
        if len(origins) * len(destinations) > 100:
            return refusal("MAX_ELEMENTS_EXCEEDED", "more than 100 elements")
        if not self._bill(len(origins) * len(destinations)):
            return refusal("OVER_QUERY_LIMIT", "You have exceeded your rate-limit for this API.")
        rows = [
            [self._legacy_element(o, d, "departure_time" in query) for d in destinations] for o in origins
        ]
        return 200, {"status": "OK", "rows": [{"elements": row} for row in rows]}

    def route_matrix(self, headers, body):
        def refusal(code, message):
            return code, [{"error": {"code": code, "message": message, "status": _RPC_STATUS[code]}}]

        if (key := headers.get("X-Goog-Api-Key")) != KEY:
            return refusal(400, f"API key not valid: {key}") if key else refusal(403, "unregistered caller")
        if not (mask := headers.get("X-Goog-FieldMask")) or " " in mask:
            return refusal(400, "FieldMask is a required parameter")
        try:
            origins, destinations = (
                [_point(end) for end in body[side]] for side in ("origins", "destinations")
            )
        except KeyError as missing:
            return refusal(400, f"{missing} is required")
        preference = body.get("routingPreference", "TRAFFIC_UNAWARE")
        if (
            not 0
            < len(origins) * len(destinations)
            <= (100 if preference == "TRAFFIC_AWARE_OPTIMAL" else 625)
        ):
            return refusal(400, "The product of the number of origins and destinations is out of range")
        if not self._bill(len(origins) * len(destinations)):
            return refusal(429, "Quota exceeded")
        elements = [
            {"originIndex": i, "destinationIndex": j, **self._element(o, d, preference != "TRAFFIC_UNAWARE")}
            for i, o in enumerate(origins)
            for j, d in enumerate(destinations)
        ]
        # Elements come in no fixed order, with only the fields asked for, and a zero may be left out.
        return 200, [
            {name: value for name, value in element.items() if value != 0 and name in mask.split(",")}
            for element in reversed(elements)
        ]

    def _bill(self, elements):
        if within := sum(self.billed) + elements <= self.quota:
            self.billed.append(elements)
        return within

    def _legacy_element(self, origin, destination, in_traffic):
        if self.no_route(origin, destination):
            return {"status": "ZERO_RESULTS"}
        if self.fails(origin, destination):
            return {"status": "UNKNOWN_ERROR"}
        length_m = DETOUR * distance_m(origin, destination)
        values = {"distance": length_m, "duration": length_m / FREE_M_S}
        values |= {"duration_in_traffic": length_m / TRAFFIC_M_S} if in_traffic else {}
        return {"status": "OK"} | {
            name: {"value": round(value), "text": ""} for name, value in values.items()
        }

    def _element(self, origin, destination, in_traffic):
        if self.no_route(origin, destination):
            return {"status": {}, "condition": "ROUTE_NOT_FOUND"}
        if self.fails(origin, destination):
            # The condition is independent of the status.
            return {
                "status": {"code": 13, "message": "Internal"},
                "condition": "ROUTE_EXISTS",
                "duration": "0s",
            }
        length_m = DETOUR * distance_m(origin, destination)
        duration = f"{round(length_m / (TRAFFIC_M_S if in_traffic else FREE_M_S))}s"
        return {
            "status": {},
            "condition": "ROUTE_EXISTS",
            "distanceMeters": round(length_m),
            "duration": duration,
        }


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self):
        url = urlsplit(self.path)
        known = url.path == "/maps/api/distancematrix/json" and len(self.path) <= 16_384
        self._answer(known, lambda: self.server.distance_matrix(dict(parse_qsl(url.query))))

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        known = self.path == "/distanceMatrix/v2:computeRouteMatrix"
        self._answer(known, lambda: self.server.route_matrix(self.headers, body))

    def reply(self, status, content):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass

    def _answer(self, known, work):
        self.server.requests += 1
        if self.server.interfere and self.server.interfere(self):
            self.close_connection = True
        elif known:
            status, body = work()
            self.reply(status, json.dumps(body).encode())
        else:
            self.reply(404, b"<html>Not Found</html>")


def _point(end):
    place = end["waypoint"]["location"]["latLng"]
    return Point(place["latitude"], place["longitude"])


@contextmanager
def google_stand_in():
    with GoogleStandIn() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
