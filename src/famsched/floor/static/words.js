// Numbers, times and events in words.

export const SECONDS = { second: 1, minute: 60, hour: 3600, day: 86400 };
const DAY_MS = 1000 * SECONDS.day;
const DAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

export const SHORT_UNITS = { second: "s", minute: "min", hour: "h", day: "d" };

export function number(value) {
  const small = Math.abs(value) < 1;
  return value.toLocaleString(undefined, small ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 2 });
}

export const cost = (value) => number(value >= 1000 ? Math.round(value) : value);
export const isDate = (moment) => typeof moment === "string";
export const joined = (...parts) => parts.filter(Boolean).join(" · ");

export function length(value, state) {
  if (!state.time_unit) return number(value);
  const exact = value * SECONDS[state.time_unit];
  if (exact < 59.5) return `${number(exact)} s`;
  const seconds = exact < 600 ? Math.round(exact) : Math.round(exact / 60) * 60;
  const parts = [[Math.floor(seconds / 3600), "h"], [Math.floor(seconds / 60) % 60, "min"], [seconds % 60, "s"]];
  return parts.filter(([size]) => size).map((part) => part.join(" ")).join(" ");
}

// Dates arrive in the plant's time zone and are shown as written, whatever zone the tablet is set to.
const dayStart = (moment) => Date.parse(`${moment.slice(0, 10)}T00:00Z`);
export const day = (moment) => DAY.format(dayStart(moment)).replace(",", "");
export const hour = (moment) => (isDate(moment) ? moment.slice(11, 16) : number(moment));
export const fullTime = (moment) => (isDate(moment) ? `${day(moment)} ${hour(moment)}` : number(moment));

export function time(moment, state) {
  if (!isDate(moment)) return number(moment);
  // Work that ends with Monday ends at "Mon 24:00". "Tue 00:00" reads as a day too many.
  const midnight = hour(moment) === "00:00" && moment !== state.now;
  const date = new Date(dayStart(moment) - (midnight ? DAY_MS : 0)).toISOString();
  const ahead = (dayStart(date) - dayStart(state.now)) / DAY_MS;
  const which = ahead === 0 ? "" : ahead > 0 && ahead < 7 ? day(date).split(" ")[0] : day(date);
  return `${which} ${midnight ? "24:00" : hour(moment)}`.trim();
}

// A due date that is a whole day is shown as that day, though the job is late only from the midnight after it.
export function due(moment, state) {
  const date = wholeDay(moment);
  return date === null ? time(moment, state) : date === state.now.slice(0, 10) ? "today" : day(date);
}

export function wholeDay(moment) {
  if (!isDate(moment) || moment.slice(11, 19) !== "00:00:00") return null;
  return new Date(dayStart(moment) - DAY_MS).toISOString().slice(0, 10);
}

// A duration or a rate in the unit that the export wrote it in.
export function inOwnUnit(value, kind, unit, state) {
  const [above, below = 1] = String(value).split("/");
  const ratio = unit && state.time_unit ? SECONDS[state.time_unit] / SECONDS[unit] : 1;
  return Number(((above / below) * (kind === "rate" ? 1 / ratio : ratio)).toPrecision(10));
}

export function isAhead(moment, state) {
  if (!isDate(moment)) return moment - state.now > (state.clock === "real" ? 60 / SECONDS[state.time_unit] : 0);
  // On the real clock a plan begins at the next whole minute, which is as good as now.
  return Date.parse(moment) - Date.parse(state.now) > (state.clock === "real" ? 60000 : 0);
}

export function faster(job) {
  const percent = (100 * job.speedup) / job.duration;
  return job.duration ? `${number(percent < 1 ? percent : Math.round(percent))}% faster` : "Instant";
}

// Three round lengths of time that suit the size of the jobs, as [label, value for the API, seconds].
export function steps(state, finer = 0) {
  const durations = [state.running, ...state.schedule, ...state.finished].map((job) => job?.duration).filter(Boolean);
  const typical = durations.sort((a, b) => a - b)[durations.length >> 1] ?? 10;
  if (!state.time_unit) {
    const scale = 10 ** Math.floor(Math.log10(typical / 2));
    return [1, 2, 5].map((size) => Number((size * scale).toPrecision(1))).map((size) => [number(size), size]);
  }
  const ladder = [1, 5, 15, 60, 300, 900, 3600, 14400, 86400];
  const seconds = typical * SECONDS[state.time_unit];
  const first = Math.min(ladder.filter((size) => size <= seconds / 4).length, seconds > SECONDS.day ? 7 : 6);
  const chosen = ladder.slice(Math.max(first - 1 - finer, 0)).slice(0, 3);
  return chosen.map((size) => [length(size, { time_unit: "second" }), `${size} s`, size]);
}

export function happening(event, state) {
  const part = event.quantity === undefined ? `${number(100 * event.share)}%` : number(event.quantity);
  const back = event.expected !== undefined && `back in ${length(event.expected, state)}`;
  const told = {
    down: ["machine down", back, event.reason].filter(Boolean).join(", "),
    back: "machine back",
    made: `${event.stop ? "stopped after" : "made"} ${part} of ${event.job}`,
    closed: "final changeover done",
    imported: `fresh export ${event.file}`,
    planned: `plan ${event.file}`,
    replan: "replanned",
    clock: "clock moved",
    undo: "undo",
  };
  const text = told[event.kind] ?? `${event.kind} ${event.job}${event.instead_of ? ` instead of ${event.instead_of}` : ""}`;
  return event.line && event.line !== state.line ? `${event.line}: ${text}` : text;
}

export const route = (job) => (job.setup_from === null ? `to ${job.family}` : `from ${job.setup_from} to ${job.family}`);

// What a line is doing, as [a name for its colour, a heading]. `line` is the state, or one of its `lines`.
export function phase(line, state) {
  const at = (moment) => time(moment, state);
  const job = line.running ?? line.schedule[0];
  const { down_since: since, expected_back: back } = line.machine;
  if (since !== null) return ["down", joined(`Down since ${at(since)}`, back !== null && `due back ${at(back)}`)];
  if (line.running?.overdue) return ["overdue", "Running, and over its time"];
  const waits = job && job.wait_until !== null && isAhead(job.wait_until, state) && !job.made;
  if (line.running && waits) return ["wait", `After the changeover, wait until ${at(job.wait_until)}`];
  if (line.running) return ["running", `Running · ${length(job.remaining, state)} to go`];
  if (!job) return line.final_setup ? ["run", "Final changeover"] : ["done", "Nothing to run"];
  const caveat = state.plan.replanning && !job.fixed && "may still change";
  if (isAhead(job.setup_start, state)) return ["wait", joined(`Wait until ${at(job.setup_start)}`, caveat)];
  if (waits) return ["run", `Change over now, then wait until ${at(job.wait_until)}`];
  return ["run", joined("Run now", caveat)];
}
