// A parameter's data, and the descriptions of its two charts.

const MARKS = [
  { label: "Reading", tone: "reading" },
  { label: "Defective, not in the margin", tone: "limit", shape: "cross" },
  { label: "Below the limit of detection", tone: "second", shape: "down" },
  { label: "Above the limit of detection", tone: "second", shape: "up" },
];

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
  const data = await block(`block-${Math.floor(index / catalogue.blockSize)}`);
  const row = index % catalogue.blockSize;
  const own = (array) => {
    const width = array.length / data.entries.length;
    return Array.from(array.subarray(row * width, (row + 1) * width));
  };
  const cells = catalogue.horizons.map((horizon, position) => {
    const at = row * catalogue.horizons.length + position;
    const numbers = ["age", "ei_estimate", "ac_lower", "ac_upper", "failure_probability"].map((key) => [key, data[key][at]]);
    return { horizon, ...cellOf(index, position), ...Object.fromEntries(numbers), judged: data.judged.includes(at) };
  });
  const parameter = { ...data.entries[row], cells, pastEi: own(data.pastEi), pastColour: own(data.pastColour) };
  if (!data.offsets) return parameter;
  const edge = (array) => own(array).map((value) => value + data.bandOrigin[row]);
  const band = { age: own(data.bandAge), mean: edge(data.bandMean), lower: edge(data.bandLower), upper: edge(data.bandUpper) };
  const steps = { x: data.ageStep[row], y: data.valueStep[row] };
  return { ...parameter, band, steps, readings: readingsOf(data, row), placed: data.placed[row], unplaced: data.unplaced[row] };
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

const greatest = (values) => values.filter(known).reduce((most, value) => Math.max(most, value), -Infinity);
const least = (values) => -greatest(values.map((value) => (known(value) ? -value : null)));

const isAccelerated = (parameter) => known(parameter.model?.activation);

// The spans of age worth a look. The chart starts with the first usual one.
function spansOf(parameter) {
  const measured = greatest(parameter.readings.map((reading) => reading.age));
  const { age_now: now, usage_per_year: usage, zero_margin_age: zero } = parameter;
  const fitted = greatest([measured, now, zero, ...parameter.band.age]);
  const lastHorizon = known(now) && known(usage) ? now + usage * catalogue.horizons.at(-1) : fitted;
  const inService = isAccelerated(parameter) ? null : measured;
  const whole = greatest([inService, now, lastHorizon]);
  const estimate = parameter.zero_margin_age_estimate < 2 * zero ? parameter.zero_margin_age_estimate : zero;
  const outlook = Math.min(fitted, 1.25 * greatest([zero, estimate, inService, now]));
  const spans = [{ name: known(usage) ? "All horizons" : "Whole forecast", end: whole > 0 ? whole : 1, usual: true }];
  if (measured > 0 && (measured < 0.7 * whole || measured > whole)) spans.push({ name: "Readings", end: 1.04 * measured });
  if (known(zero) && outlook > 0 && (outlook < 0.8 * whole || (zero > whole && zero < 4 * whole))) {
    spans.push({ name: "To zero margin", end: outlook, usual: true });
  }
  return spans.sort((a, b) => a.end - b.end);
}

function unitPaths(readings) {
  const units = new Map();
  for (const reading of readings.filter((reading) => reading.unit && reading.mark !== DEFECTIVE)) {
    if (!units.has(reading.unit)) units.set(reading.unit, []);
    units.get(reading.unit).push(reading);
  }
  const points = [...units.values()].filter((path) => path.length > 1).flatMap((path) => [...path, {}]);
  const [x, y] = [points.map((point) => point.age), points.map((point) => point.value)];
  return points.length ? [{ kind: "line", tone: "faint", label: "One unit's path", x, y }] : [];
}

function limitLayers(parameter, end) {
  const layers = [];
  for (const [key, side, name] of [["lower", "below", "Lower"], ["upper", "above", "Upper"]]) {
    if (!known(parameter[key])) continue;
    const look = { tone: "limit", y: [parameter[key]], side };
    layers.push({ kind: "beyond", ...look }, { kind: "level", label: `${name} limit ${number(parameter[key], 14)}`, ...look });
    for (const event of (parameter.events ?? []).filter((it) => it.state === "planned" && known(it[key]) && it.age < end)) {
      const [x, y] = [[event.age, end], [event[key], event[key]]];
      layers.push({ kind: "line", tone: "limit", dashed: true, label: `Limit from ${dayText(event.date)}`, x, y });
    }
  }
  const initial = { kind: "level", tone: "muted", dashed: true, label: `Initial ${valueText(parameter, parameter.iac)}`, y: [parameter.iac] };
  return known(parameter.iac) ? [...layers, initial] : layers;
}

const plannedReplacements = ({ events = [] }) => events.filter((it) => it.kind === "replacement" && it.state === "planned");

// Once a replacement restarts the age, later horizons no longer lie along the chart's axis.
function presentLife(parameter) {
  const renewal = least(plannedReplacements(parameter).map((event) => (Date.parse(event.date) - Date.parse(catalogue.asOf)) / DAY));
  return parameter.cells.filter((cell) => !cell.horizon || cell.horizon * 365.25 < renewal);
}

// Where a judgement sets the colour the fitted band does not, so the bounds that count are marked.
function judgementLayers(parameter) {
  const { judgement } = parameter;
  const layers = [];
  if (judgement && !plannedReplacements(parameter).some((event) => event.date <= judgement.holds_from)) {
    const from = judgement.holds_from > catalogue.asOf ? `, from ${dayText(judgement.holds_from)}` : "";
    layers.push({ kind: "line", tone: "event", dashed: true, label: `Judgement${from}`, x: judgement.ages, y: judgement.values });
  }
  const judged = presentLife(parameter).filter((cell) => cell.judged);
  const [x, y] = [judged.flatMap((cell) => [cell.age, cell.age]), judged.flatMap((cell) => [cell.ac_lower, cell.ac_upper])];
  return judged.length ? [...layers, { kind: "points", tone: "event", shape: "diamond", label: "Bound, by judgement", x, y }] : layers;
}

function momentLayers(parameter) {
  const moment = (age, tone, label, more) => ({ kind: "moment", x: [age], tone, label, ...more });
  const when = parameter.zero_margin_date ? dayText(parameter.zero_margin_date) : `at ${number(parameter.zero_margin_age)}`;
  return [
    moment(parameter.age_now, "reading", "Today"),
    moment(parameter.zero_margin_age, "limit", `Zero margin ${when}`, { dashed: true }),
    ...(parameter.events ?? []).map((event) => moment(event.age, "event", `${capital(event.kind)} ${event.date?.slice(0, 4) ?? ""}`, { dashed: true })),
    ...presentLife(parameter).slice(1).map((cell) => moment(cell.age, "faint", `+${cell.horizon} y`, { optional: true })),
  ].filter((layer) => known(layer.x[0]));
}

// Readings and limits set the scale. The band may stretch it a little, and then runs off the chart.
function valueRange(parameter, layers, end) {
  const inView = (layer) => layer.y.filter((_, at) => layer.tone === "event" || !(layer.x?.[at] > end));
  const anchors = layers.filter((layer) => !layer.clipped).flatMap(inView);
  const [low, high] = [least(anchors), greatest(anchors)];
  const reach = high - low || Math.abs(high) || 1;
  const { age, lower, upper } = parameter.band;
  const seen = [...lower, ...upper].filter((_, at) => age[at % age.length] <= end);
  return {
    low: Math.max(least([low, ...seen]), low - 0.12 * reach) - 0.09 * reach,
    high: Math.min(greatest([high, ...seen]), high + 0.12 * reach) + 0.09 * reach,
  };
}

function forecastChart(parameter, end) {
  const { band, readings, steps } = parameter;
  const thinned = readings.length < parameter.placed;
  const layers = limitLayers(parameter, end);
  const moments = momentLayers(parameter);
  if (band.mean.some(known)) {
    const claim = `${percent(parameter.coverage)} bounds, ${percent(parameter.confidence)} confidence`;
    const label = parameter.bound === "minimum" ? "Sample extremes, no confidence stated" : claim;
    layers.push({ kind: "band", tone: "fit", label, x: band.age, y: band.lower, y2: band.upper, clipped: true });
  }
  if (!thinned) layers.push(...unitPaths(readings));
  if (band.mean.some(known)) layers.push({ kind: "line", tone: "fit", label: "Fitted mean", x: band.age, y: band.mean, clipped: true });
  layers.push(...judgementLayers(parameter));
  MARKS.forEach((look, mark) => {
    const marked = readings.filter((reading) => reading.mark === mark);
    if (marked.length) layers.push({ kind: "points", ...look, steps, x: marked.map((it) => it.age), y: marked.map((it) => it.value) });
  });
  const note = [
    isAccelerated(parameter) && "Readings from the accelerated test stand at their equivalent age in use.",
    readings.some((reading) => reading.age > end) && "Choose “Readings” to see the later ones.",
    thinned && `${number(readings.length)} of ${number(parameter.placed)} readings are drawn, the highest and lowest at each age among them. All were fitted.`,
    parameter.unplaced && `${counted(parameter.unplaced, "reading")} of unknown age cannot be drawn.`,
  ];
  return {
    title: "Readings and forecast",
    height: 360,
    x: { label: `${isAccelerated(parameter) ? "Equivalent age" : "Age"} (${parameter.age_unit})`, low: least([0, ...readings.map((it) => it.age)]) - 0.015 * end, high: end },
    y: { label: parameter.units || "Value", ...valueRange(parameter, layers, end) },
    layers: [...moments.filter((layer) => layer.optional), ...layers, ...moments.filter((layer) => !layer.optional)],
    note: note.filter(Boolean).join(" "),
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
