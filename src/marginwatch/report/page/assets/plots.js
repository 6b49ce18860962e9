// A parameter's data and its two charts. What the forecast shows is described in report/charts/parameter.py.

const DEFECTIVE = 1;

let catalogue;

// A date far past the horizons says no more than that it is far off.
const zeroDateText = (day) => (Number(day?.slice(0, 4)) > catalogue.lastYear ? `after ${catalogue.lastYear}` : dayText(day));

function cellOf(index, horizon) {
  const at = index * catalogue.horizons.length + horizon;
  const severity = catalogue.colour[at];
  return { severity, colour: catalogue.colours[severity], cause: catalogue.causes[catalogue.cause[at]], ei: catalogue.ei[at] };
}

async function loadParameter(index) {
  const changed = catalogue.changed.indexOf(index);
  const [series, place] = changed < 0 ? ["block", index] : ["changed", changed];
  const data = await block(`${series}-${Math.floor(place / catalogue.blockSize)}`);
  const row = place % catalogue.blockSize;
  const own = (array) => {
    const width = array.length / data.entries.length;
    return Array.from(array.subarray(row * width, (row + 1) * width));
  };
  const cells = catalogue.horizons.map((horizon, position) => {
    const at = row * catalogue.horizons.length + position;
    const numbers = ["age", "ei_estimate", "ac_lower", "ac_upper", "failure_probability"].map((key) => [key, data[key][at]]);
    return { horizon, ...cellOf(index, position), ...Object.fromEntries(numbers), judged: data.judged.includes(at) };
  });
  const past = (array) => array.subarray(index * catalogue.pastDates.length, (index + 1) * catalogue.pastDates.length);
  const parameter = { ...data.entries[row], cells, pastEi: past(catalogue.pastEi), pastColour: past(catalogue.pastColour) };
  if (!data.offsets) return parameter;
  const edge = (array) => own(array).map((value) => value + data.bandOrigin[row]);
  const band = { age: own(data.bandAge), mean: edge(data.bandMean), lower: edge(data.bandLower), upper: edge(data.bandUpper) };
  const steps = { x: data.ageStep[row], y: data.valueStep[row] };
  const [label, places, spans, note] = data.outlines[row];
  const outline = { label, note, layers: places.map((place) => data.layers[place]), spans: spans.map(([name, end, usual]) => ({ name, end, usual })) };
  return { ...parameter, band, steps, outline, readings: readingsOf(data, row) };
}

function readingsOf(data, row) {
  const readings = [];
  for (let at = 0, code = 0; at < data.offsets[row + 1]; at++) {
    code = (code + data.ageRises[at]) & 0xffff;
    if (at < data.offsets[row]) continue;
    const age = data.ageOrigin[row] + code * data.ageStep[row];
    const value = data.valueOrigin[row] + data.values[at] * data.valueStep[row];
    readings.push({ age, value, unit: data.units[at], mark: data.marks[at] });
  }
  return readings;
}

function withSeries({ outline, band, readings, steps, cells, age_now: now }) {
  const of = (points) => ({ x: points.map((it) => it.age), y: points.map((it) => it.value), steps });
  const units = new Map();
  for (const reading of readings.filter((reading) => reading.unit && reading.mark !== DEFECTIVE)) {
    if (!units.has(reading.unit)) units.set(reading.unit, []);
    units.get(reading.unit).push(reading);
  }
  const series = {
    band: () => ({ x: band.age, y: band.lower, y2: band.upper }),
    mean: () => ({ x: band.age, y: band.mean }),
    paths: () => of([...units.values()].filter((path) => path.length > 1).flatMap((path) => [...path, {}])),
    today: () => ({ x: [now] }),
    mark: (code) => of(readings.filter((reading) => reading.mark === Number(code))),
    horizon: (position) => ({ x: [cells[position].age] }),
  };
  return outline.layers.flatMap((layer) => {
    if (!layer.series) return [layer];
    const [name, which] = layer.series.split(" ");
    const found = series[name](which);
    return (found.y2 ?? found.y ?? found.x).some(known) ? [{ ...layer, ...found }] : [];
  });
}

function forecastChart(parameter, end) {
  const later = parameter.readings.some((reading) => reading.age > end) ? " Choose “Readings” to see the later ones." : "";
  return {
    title: "Readings and forecast",
    height: 360,
    x: { label: parameter.outline.label, high: end, from_zero: true },
    y: { label: parameter.units || "Value" },
    layers: withSeries(parameter),
    note: parameter.outline.note + later,
  };
}

function historyChart(parameter) {
  const past = catalogue.pastDates
    .map((day, at) => ({ day, ei: parameter.pastEi[at], colour: catalogue.colours[parameter.pastColour[at]] }))
    .filter((point) => point.colour && point.day < catalogue.asOf);
  const points = [...past, { day: catalogue.asOf, ...parameter.cells[0] }];
  if (!past.length || !points.some((point) => known(point.ei))) return null;
  const [x, y] = [points.map((point) => Date.parse(point.day) / DAY), points.map((point) => point.ei)];
  const notes = points.map((point) => `${dayText(point.day)}: ${indexText(point.ei)}, ${point.colour.name}`);
  return {
    title: "Index at past assessments",
    height: 220,
    x: { label: "Assessed as of", dates: true },
    y: { label: "EI" },
    layers: [
      { kind: "beyond", tone: "limit", side: "below", y: [0] },
      { kind: "level", tone: "limit", side: "below", label: "Zero margin", y: [0] },
      { kind: "line", tone: "fit", x, y },
      { kind: "points", tone: "fit", label: "EI as assessed", x, y, notes },
    ],
  };
}
