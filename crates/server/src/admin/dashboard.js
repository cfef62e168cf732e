// The status page. The server gives totals; rates and percentiles are the change between two.

/**
 * @typedef {{entries: number, bytes: number, max_bytes: ?number, evictions: number, expirations: number}} Usage
 * @typedef {object} Totals
 * @property {string} name
 * @property {string} version
 * @property {number} uptime_seconds
 * @property {number} hits
 * @property {number} misses
 * @property {number} writes
 * @property {number} checks
 * @property {number} refusals
 * @property {number} failures
 * @property {[number, number][]} latency_ns The lowest value and the count of each bucket.
 * @property {number} backend_ms
 * @property {?string} backend_error
 * @property {?Usage} usage
 *
 * @typedef {{now: Totals, before: Totals}} Step
 * @typedef {{at: number, value: number}} Point
 * @typedef {object} Plot
 * @property {string} title
 * @property {(value: number) => string} show
 * @property {Record<string, (step: Step) => number>} lines Each gives NaN where it has no value.
 * @property {(now: Totals) => string} note
 * @property {number} [top]
 */

const SPAN_MS = 180_000;
const PACE_MS = 1000;
const PATIENCE_MS = 3000;

/** @type {(value: number) => string} */
const amount = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

/** @type {(units: string[], step: number) => (value: number) => string} */
const scaled = (units, step) => (value) => {
  const inUnit = (/** @type {number} */ power) => Number((value / step ** power).toPrecision(3));
  const power = units.findIndex((_, index) => inUnit(index) < 1000 || index === units.length - 1);
  return `${inUnit(power)} ${units[power]}`;
};
const size = scaled(["B", "KiB", "MiB", "GiB", "TiB"], 1024);
const time = scaled(["ns", "µs", "ms", "s"], 1000);

/** @type {(seconds: number) => string} */
function age(seconds) {
  const [minutes, hours, days] = [60, 3600, 86_400].map((unit) => Math.floor(seconds / unit));
  if (days > 0) return `${days} d ${hours % 24} h`;
  if (hours > 0) return `${hours} h ${minutes % 60} min`;
  return minutes > 0 ? `${minutes} min` : `${Math.floor(seconds)} s`;
}

/** @type {(part: number, whole: number) => number} */
const percent = (part, whole) => (100 * part) / whole;

/** @type {(totals: Totals) => number} */
const requests = (totals) =>
  totals.hits + totals.misses + totals.writes + totals.checks + totals.refusals + totals.failures;

/** @type {(read: (totals: Totals) => number) => (step: Step) => number} */
const rate = (read) => ({ now, before }) => (read(now) - read(before)) / (now.uptime_seconds - before.uptime_seconds);

/** @type {(share: number) => (step: Step) => number} */
const quantile = (share) => ({ now, before }) => {
  const earlier = new Map(before.latency_ns);
  const buckets = now.latency_ns.map(([lowest, count]) => ({ lowest, count: count - (earlier.get(lowest) ?? 0) }));
  let left = share * buckets.reduce((sum, { count }) => sum + count, 0);
  return buckets.find(({ count }) => count > 0 && (left -= count) <= 0)?.lowest ?? NaN;
};

/** @type {(describe: (usage: Usage) => string) => (now: Totals) => string} */
const ofUsage = (describe) => (now) => {
  if (now.usage) return describe(now.usage);
  return now.backend_error ? "" : "This backend's own server keeps this figure";
};

/** @type {Plot[]} */
const PLOTS = [
  {
    title: "Requests a second",
    show: amount,
    lines: { all: rate(requests), failed: rate((totals) => totals.failures) },
    note: (now) => `${amount(requests(now))} in all, ${amount(now.refusals)} refused, ${amount(now.failures)} failed`,
  },
  {
    title: "Hit rate",
    show: (value) => `${Number(value.toFixed(1))}%`,
    top: 100,
    lines: { "of reads": (step) => percent(rate((t) => t.hits)(step), rate((t) => t.hits + t.misses)(step)) },
    note: (now) => `${amount(now.hits)} hits and ${amount(now.misses)} misses in all`,
  },
  { title: "Latency", show: time, lines: { median: quantile(0.5), p99: quantile(0.99) }, note: () => "Inside the server" },
  {
    title: "Size",
    show: size,
    lines: { stored: ({ now }) => now.usage?.bytes ?? NaN },
    note: ofUsage((usage) => `${amount(usage.entries)} entries${usage.max_bytes ? `, room for ${size(usage.max_bytes)}` : ""}`),
  },
  {
    title: "Evictions a second",
    show: amount,
    lines: { evicted: rate((t) => t.usage?.evictions ?? NaN), expired: rate((t) => t.usage?.expirations ?? NaN) },
    note: ofUsage((usage) => `${amount(usage.evictions)} evicted before their time, ${amount(usage.expirations)} expired`),
  },
  {
    title: "Backend",
    show: time,
    lines: { "to answer a check": ({ now }) => (now.backend_error ? NaN : now.backend_ms * 1e6) },
    note: (now) => now.backend_error ?? "Checked once a second",
  },
];

/** @type {(parent: ParentNode, selector: string) => Element} */
const find = (parent, selector) => /** @type {Element} */ (parent.querySelector(selector));

/**
 * Points are placed by their time, since a browser slows a hidden tab's timers.
 * @type {(points: Point[], top: number, now: number) => string}
 */
function pathOf(points, top, now) {
  const step = (/** @type {Point} */ { at, value }, /** @type {number} */ index) => {
    const place = `${100 - percent(now - at, SPAN_MS)} ${100 - percent(value, top)}`;
    // A move with a line of no length draws a lone point as a dot.
    return Number.isFinite(points[index - 1]?.value) ? `L${place}` : `M${place}h0`;
  };
  return points.map((point, index) => (Number.isFinite(point.value) ? step(point, index) : "")).join("");
}

/**
 * Adds a plot to the page, and gives the function that moves it on by one point.
 * @type {(plot: Plot) => (step: ?Step) => void}
 */
function mount(plot) {
  const template = /** @type {HTMLTemplateElement} */ (find(document, "template"));
  const card = find(document, "main").appendChild(document.importNode(find(template.content, "section"), true));
  find(card, "h2").textContent = plot.title;
  const lines = Object.entries(plot.lines).map(([label, read], index) => {
    const figure = find(card, ".values").appendChild(document.createElement("span"));
    figure.dataset.label = label;
    return { read, figure, path: card.querySelectorAll("path")[index], points: /** @type {Point[]} */ ([]) };
  });
  return (step) => {
    const at = Date.now();
    for (const line of lines) {
      const value = step ? line.read(step) : NaN;
      line.points = [...line.points.filter((point) => point.at <= at && at - point.at < SPAN_MS), { at, value }];
      line.figure.textContent = Number.isFinite(value) ? plot.show(value) : "–";
    }
    const values = lines.flatMap((line) => line.points.map(({ value }) => value)).filter(Number.isFinite);
    const top = plot.top ?? Math.max(0, ...values);
    find(card, ".top").textContent = top > 0 ? plot.show(top) : "";
    lines.forEach((line) => line.path.setAttribute("d", pathOf(line.points, top || 1, at)));
    if (step) find(card, ".note").textContent = plot.note(step.now);
  };
}

/** @type {(now: ?Totals) => void} */
function showHeader(now) {
  const trouble = now ? now.backend_error && `Backend down: ${now.backend_error}` : "The server does not answer";
  const health = find(document, "#health");
  health.textContent = trouble || "Backend up";
  health.classList.toggle("bad", Boolean(trouble));
  find(document, "main").classList.toggle("stale", !now);
  if (!now) return;
  document.title = find(document, "#name").textContent = now.name;
  find(document, "#about").textContent = `${now.version}, up ${age(now.uptime_seconds)}`;
}

/** @type {() => Promise<?Totals>} */
async function fetchTotals() {
  try {
    const reply = await fetch("dashboard.json", { signal: AbortSignal.timeout(PATIENCE_MS) });
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}

const plots = PLOTS.map(mount);

/** @type {(before: ?Totals) => Promise<void>} */
async function refresh(before) {
  const due = performance.now() + PACE_MS;
  const now = await fetchTotals();
  showHeader(now);
  // After a restart the totals begin again, so there is no change to show yet.
  const step = now && { now, before: before && before.uptime_seconds < now.uptime_seconds ? before : now };
  plots.forEach((advance) => advance(step));
  setTimeout(() => refresh(now), due - performance.now());
}

refresh(null);
