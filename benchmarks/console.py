"""The console's frame times in headless Chromium, with no GPU, while every unit moves."""

import numpy as np

from tests.support.browser import chromium
from tests.support.events import incident, place, vehicle
from tests.support.room import room
from tests.support.servers.containers import any_redis

SECONDS = 15

RECORD_FRAMES = """
window.frames_ms = { drawing: [], apart: [] };
const request = requestAnimationFrame;
window.requestAnimationFrame = (draw) => request((time) => {
    const began = performance.now();
    draw(time);
    frames_ms.drawing.push(performance.now() - began);
});
const tick = (last) => request((time) => (frames_ms.apart.push(time - last), tick(time)));
request(tick);
"""


def measure(browser, redis_url, units):
    rng = np.random.default_rng(1)
    spots_km = rng.uniform(0, 25, (units, 2))

    def pings():
        spots_km[:] += rng.uniform(-0.1, 0.1, spots_km.shape)
        return (vehicle(f"a{n}") | place(*spot) for n, spot in enumerate(spots_km.tolist()))

    with (
        room(redis=redis_url, region=f"fleet-{units}") as opened,
        browser.new_page(viewport={"width": 1440, "height": 860}) as page,
    ):
        calls = rng.uniform(0, 25, (units // 5, 2)).tolist()
        opened.hears(*pings(), *(incident(f"i{n}", 0, n % 5 + 1) | place(*at) for n, at in enumerate(calls)))
        page.add_init_script(RECORD_FRAMES)
        page.goto(opened.url)
        page.wait_for_selector(".card")
        page.wait_for_timeout(2000)
        page.evaluate("frames_ms = { drawing: [], apart: [] }")
        for _ in range(SECONDS):
            opened.hears(*pings())
            page.wait_for_timeout(1000)
        frames_ms = page.evaluate("frames_ms")
    return (" / ".join(f"{ms:.1f}" for ms in np.percentile(times, [50, 95])) for times in frames_ms.values())


def main():
    print("| Units | Calls | Script per frame, ms | Between frames, ms |\n|---|---|---|---|")
    with any_redis() as redis_url, chromium() as browser:
        for units in (25, 1000):
            print(f"| {units:,} | {units // 5} | {' | '.join(measure(browser, redis_url, units))} |")


if __name__ == "__main__":
    main()
