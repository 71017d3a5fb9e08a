// Where stations go on the map. Networks have no coordinates, so distance stands for hops.

const PIVOTS = 40;

/** Points that keep the hops between stations as well as a plane can. `links` are index pairs. */
export function spread(count, links) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const [one, other] of links) {
    neighbours[one].push(other);
    neighbours[other].push(one);
  }
  const pivots = farApart(neighbours);
  const points = project(pivots.map((pivot) => pivot.hops));
  if (count <= PIVOTS) relax(points, pivots);
  return upright(points, links);
}

/** A cell of its own for each point, near to its neighbours', as `[column, row]`. */
export function toCells(points, columns, rows) {
  const cells = [];
  (function split(members, corner, sides) {
    if (!members.length) return;
    if (sides[0] * sides[1] === 1) {
      cells[members[0]] = corner;
      return;
    }
    const axis = sides[0] >= sides[1] ? 0 : 1;
    const near = sides[axis] >> 1;
    const taken = Math.round((members.length * near) / sides[axis]);
    members.sort((one, other) => points[one][axis] - points[other][axis] || one - other);
    split(members.slice(0, taken), corner, sides.with(axis, near));
    split(
      members.slice(taken),
      corner.with(axis, corner[axis] + near),
      sides.with(axis, sides[axis] - near),
    );
  })([...points.keys()], [0, 0], [columns, rows]);
  return cells;
}

/** Each pivot is the station furthest from those before it, and comes with its hops to all. */
function farApart(neighbours) {
  const nearest = neighbours.map(() => Infinity);
  const pivots = [];
  while (pivots.length < Math.min(PIVOTS, neighbours.length)) {
    const station = nearest.indexOf(Math.max(...nearest));
    const hops = neighbours.map(() => Infinity);
    const queue = [station];
    hops[station] = 0;
    for (const at of queue) {
      for (const next of neighbours[at]) {
        if (hops[next] < Infinity) continue;
        hops[next] = hops[at] + 1;
        queue.push(next);
      }
    }
    hops.forEach((value, at) => (nearest[at] = Math.min(nearest[at], value)));
    pivots.push({ station, hops });
  }
  // Stations with no path between them lie a little further apart than any that have one.
  const beyond =
    1 + Math.max(...pivots.map(({ hops }) => Math.max(...hops.filter(Number.isFinite))));
  return pivots.map(({ station, hops }) => ({
    station,
    hops: hops.map((value) => Math.min(value, beyond)),
  }));
}

const dot = (one, other) => one.reduce((total, value, at) => total + value * other[at], 0);
const mean = (values) => values.reduce((total, value) => total + value, 0) / values.length;
const centred = (values, middle = mean(values)) => values.map((value) => value - middle);

/** Pivot MDS (Brandes and Pich): the two main axes of the doubly centred squared distances. */
function project(distances) {
  const rows = distances.map((hops) => centred(hops.map((value) => value * value)));
  const stations = rows[0].map((_, at) => centred(rows.map((row) => row[at])));
  const columns = rows.map((_, pivot) => stations.map((station) => station[pivot]));
  const products = columns.map((one) => columns.map((other) => dot(one, other)));
  const axes = [];
  for (const seed of [1, 2]) {
    let axis = rows.map((_, at) => Math.sin(seed * (at + 1)));
    for (let round = 0; round < 60; round++) {
      axis = products.map((row) => dot(row, axis));
      for (const earlier of axes)
        axis = axis.map((value, at, whole) => value - dot(whole, earlier) * earlier[at]);
      const length = Math.hypot(...axis) || 1;
      axis = axis.map((value) => value / length);
    }
    axes.push(axis);
  }
  return stations.map((station) => axes.map((axis) => dot(station, axis)));
}

/** Moves each pair towards its true distance, in ever smaller steps (Zheng, Pawar and Goodman). */
function relax(points, pivots) {
  const reach = Math.max(...points.flat().map(Math.abs)) || 1;
  const radius = Math.max(...pivots[0].hops) / 2;
  // The nudge parts stations that the projection put on one spot.
  points.forEach((point, at) =>
    point.forEach(
      (value, axis) =>
        (point[axis] = (value / reach) * radius + 0.02 * Math.sin(at * (2 + 3 * axis))),
    ),
  );
  for (let pace = 1; pace > 0.005; pace *= 0.97) {
    for (const { station, hops } of pivots) {
      hops.forEach((wanted, other) => {
        if (other === station) return;
        const apart = points[station].map((value, axis) => value - points[other][axis]);
        const length = Math.hypot(...apart) || 1;
        const pull = (Math.min(pace / wanted ** 2, 1) * (length - wanted)) / (2 * length);
        apart.forEach((value, axis) => {
          points[station][axis] -= pull * value;
          points[other][axis] += pull * value;
        });
      });
    }
  }
}

/** Turned so that a grid's links run level or plumb, and the longer side lies across. */
function upright(points, links) {
  const angles = links.map(
    ([one, other]) =>
      4 * Math.atan2(points[one][1] - points[other][1], points[one][0] - points[other][0]),
  );
  const [sines, cosines] = [Math.sin, Math.cos].map((wave) =>
    mean(angles.map((angle) => wave(angle))),
  );
  const turn = Math.hypot(sines, cosines) > 0.5 ? Math.atan2(sines, cosines) / 4 : 0;
  const turned = points.map(([x, y]) => [
    x * Math.cos(turn) + y * Math.sin(turn),
    y * Math.cos(turn) - x * Math.sin(turn),
  ]);
  const [across, down] = [0, 1].map((axis) => span(turned, axis).length);
  return across >= down ? turned : turned.map(([x, y]) => [y, x]);
}

export function span(points, axis) {
  const values = points.map((point) => point[axis]);
  const start = Math.min(...values);
  return { start, length: Math.max(...values) - start };
}
