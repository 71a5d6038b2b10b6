// Places as [latitude, longitude].

const RADIANS = Math.PI / 180;

export const placeOf = (thing) => (thing.lat === null ? null : [thing.lat, thing.lon]);

/** Web Mercator, from 0 to 1 across the world. */
export const worldX = (lon) => lon / 360 + 0.5;
export const worldY = (lat) => 0.5 - Math.asinh(Math.tan(Math.max(-85, Math.min(85, lat)) * RADIANS)) / (2 * Math.PI);

/** Good within a region. */
export function metresBetween([latA, lonA], [latB, lonB]) {
  const east = (((lonB - lonA + 540) % 360) - 180) * Math.cos(latA * RADIANS);
  return Math.hypot(latB - latA, east) * 111_195;
}

export function decodePolyline(text) {
  const steps = [];
  let [value, shift] = [0, 0];
  for (const letter of text) {
    const bits = letter.charCodeAt(0) - 63;
    value |= (bits & 31) << shift;
    shift += 5;
    if (bits < 32) {
      steps.push(value & 1 ? ~(value >> 1) : value >> 1);
      [value, shift] = [0, 0];
    }
  }
  const places = [];
  for (let index = 0, lat = 0, lon = 0; index < steps.length; index += 2) {
    places.push([(lat += steps[index]) / 1e5, (lon += steps[index + 1]) / 1e5]);
  }
  return places;
}

/** What is left of a route for a unit that has got this far. */
export function remainder(route, place) {
  const away = route.map((point) => metresBetween(place, point));
  const nearest = away.reduce((best, metres, index) => (metres < away[best] ? index : best), 0);
  return route.slice(nearest + 1);
}
