"""The console's frame times in headless Chromium, with no GPU, while every unit moves."""

import numpy as np

from tests.support.browser import chromium
from tests.support.events import incident, place, vehicle
from tests.support.room import room
from tests.support.servers.containers import any_redis

SECONDS = 15

RECORD_FRAMES = """
window.frames_ms = { drawn: 0, apart: [] };
const request = requestAnimationFrame;
window.requestAnimationFrame = (draw) => request((time) => (frames_ms.drawn++, draw(time)));
const tick = (last) => request((time) => (frames_ms.apart.push(time - last), tick(time)));
request(tick);
"""


def busy_ms(tools):
    """The CPU time of the page's thread: script, layout and painting. Other work on the machine adds none."""
    return 1000 * next(
        m["value"] for m in tools.send("Performance.getMetrics")["metrics"] if m["name"] == "ThreadTime"
    )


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
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")
        page.evaluate("frames_ms = { drawn: 0, apart: [] }")
        before_ms = busy_ms(tools)
        for _ in range(SECONDS):
            opened.hears(*pings())
            page.wait_for_timeout(1000)
        frames, used_ms = page.evaluate("frames_ms"), busy_ms(tools) - before_ms
    return used_ms / frames["drawn"], *np.percentile(frames["apart"], [50, 95])


def main():
    print(
        "| Units | Calls | CPU for a frame | Between frames, median | 95th percentile |\n" + "|---" * 5 + "|"
    )
    with any_redis() as redis_url, chromium() as browser:
        for units in (25, 1000):
            figures = " | ".join(f"{ms:.1f} ms" for ms in measure(browser, redis_url, units))
            print(f"| {units:,} | {units // 5} | {figures} |")


if __name__ == "__main__":
    main()
