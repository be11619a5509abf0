// Draws the state: the job in hand, the figures, and what follows.

import { element, fill, find, jobLabel, show, tag } from "./dom.js";
import { drawLineLinks, drawOverview } from "./overview.js";
import * as words from "./words.js";

const MOST_ROWS = 200;

export function drawBoard(state) {
  const whole = state.line === null && state.lines.length > 1;
  document.title = words.joined(state.lines.length > 1 && state.line, state.name || "famsched");
  fill("#name", state.name || "famsched");
  fill("#clock", `${words.isDate(state.now) ? "" : "Time "}${words.fullTime(state.now)}`);
  show("main", true);
  show("#overview", whole);
  show("#station", !whole);
  drawLineLinks(state);
  if (whole) drawOverview(state);
  else drawJobInHand(state);
  drawFigures(state, whole);
  drawVerdict(state.plan);
  drawPolicy(state.plan);
  drawTotals(state, whole);
  fill("#queue-title", whole ? "Late or left out" : "What follows");
  const rows = [...(whole ? troubledRows(state) : followingRows(state)), ...skippedRows(state)];
  fill("#following", ...(rows.length ? rows : [element("li", "detail", whole ? "Every order is on time." : "No further jobs.")]));
}

function drawJobInHand(state) {
  const job = state.running ?? state.schedule[0];
  const final = !job && state.final_setup;
  const [phase, heading] = words.phase(state, state);
  const idle = state.lines.length > 1 || state.skipped.length ? "No job is planned here" : state.finished_count ? "All orders are finished" : "There are no orders";
  find("#now").dataset.phase = phase;
  fill("#phase", heading);
  fill("#job", job?.job ?? (final ? `Change over ${words.route(final)}` : idle));
  find("#job").classList.toggle("long", find("#job").textContent.length > 14);
  const made = job?.made && `${words.number(job.made * (job.quantity ?? 100))}${job.quantity ? "" : "%"} made`;
  const particulars = job && words.joined(job.quantity && `quantity ${words.number(job.quantity)}`, made, ...Object.values(job.extra));
  const otherwise = final ? `It takes ${words.length(final.setup_time, state)}.` : state.lines.length < 2 && "Add one under Orders.";
  fill("#about", ...(job ? [element("bdi", "family", job.family), ` ${particulars}`] : [otherwise]));
  fill("#facts", ...(job ? facts(job, state) : []));
  show("#progress", state.running);
  if (state.running) find("#progress").value = 1 - job.remaining / (job.setup_time + job.duration || 1);
  const warnings = [
    state.machine.reason,
    (job ?? final)?.setup_forbidden && `The changeover ${words.route(job ?? final)} is forbidden. Check with the planner.`,
    job?.misses_deadline && `This job misses its deadline, ${words.due(job.deadline, state)}.`,
    job?.misses_pin && `This job was to start at exactly ${words.time(job.pinned_start, state)}.`,
  ];
  fill("#warnings", ...warnings.filter(Boolean).map((text) => element("li", "", text)));
}

function facts(job, state) {
  const at = (moment) => words.time(moment, state);
  const long = (value) => words.length(value, state);
  const fact = (tone, label, value, note) =>
    element("div", tone, element("dt", "", label), element("dd", "", value), element("dd", "", note));
  const same = job.setup_time ? "for this job" : "same family";
  const dated = job.due === null ? job.deadline !== null && `deadline ${words.due(job.deadline, state)}` : `due ${words.due(job.due, state)}`;
  const from = job.pinned_start !== null && !job.misses_pin ? "from exactly" : "from";
  const normally = `normally ${long(job.duration + job.speedup)}`;
  return [
    fact("", "Changeover", job.setup_time ? long(job.setup_time) : "None", job.setup_from === job.family ? same : words.route(job)),
    job.speedup ? fact("fast", "Speed", words.faster(job), normally) : fact("", "Speed", "Normal", ""),
    fact("", "Run time", long(job.duration), words.joined(`${from} ${at(job.start)}`, !job.pause && "in one go")),
    job.tardiness
      ? fact("late", "Ends", at(job.end), `late by ${long(job.tardiness)}, ${dated}`)
      : fact("", "Ends", at(job.end), dated),
  ];
}

function drawFigures(state, whole) {
  const ends = whole ? state.lines.map((line) => line.end) : [(state.schedule.at(-1) ?? state.running)?.end ?? null];
  const last = ends.filter((end) => end !== null).sort((a, b) => (a < b ? -1 : 1)).at(-1);
  const total = state.finished_count + state.schedule.length + (whole ? state.lines : [state]).filter((line) => line.running).length;
  fill("#cost-label", state.lines.length > 1 && !whole ? "Cost, all lines" : "Projected cost");
  fill("#cost", words.cost(state.projected_cost));
  fill("#cost-so-far", `${words.cost(state.cost_so_far)} so far`);
  fill("#late", words.number(state.late.length));
  fill("#late-names", state.late.slice(0, 20).join(", ") || "none expected");
  find("#late-card").classList.toggle("late", state.late.length > 0);
  fill("#done", `${state.finished_count} of ${total}`);
  fill("#last-end", last !== undefined && `all by ${words.time(last, state)}`);
}

function drawVerdict(plan) {
  const gap = plan.gap === null || plan.gap > 0.99 ? "" : `, gap ${words.number(Math.ceil(plan.gap * 1000) / 10)}%`;
  const deadlines = plan.conflict.some((finding) => finding.rule === "deadline");
  const verdicts = {
    optimal: "Proved optimal",
    feasible: `Best plan found${gap}`,
    infeasible: deadlines ? "Least late plan" : "No plan keeps every rule",
    unknown: "No plan found that keeps every rule",
  };
  if (plan.saving) verdicts.feasible = "Next jobs kept fixed";
  // With no job left to plan, any policy's empty plan is optimal. That says nothing of the job that is running.
  const proved = plan.status === "optimal" && !plan.policy?.corridor && !plan.policy?.expects_disturbances;
  if (plan.policy?.in_use) verdicts[plan.status] = `From the policy${proved ? ", proved optimal" : ""}`;
  const verdict = plan.following ? "The planner's plan" : plan.replanning ? "Replanning…" : verdicts[plan.status];
  fill("#verdict", plan.error ? "Not replanned" : verdict);
  const reasons = plan.error ? [plan.error] : plan.conflict.map((finding) => finding.message);
  const only = (rule) => plan.conflict.every((finding) => finding.rule === rule);
  const troubles = [
    plan.status !== "infeasible" && "This sequence breaks a rule.",
    only("pinned") && "A fixed start time cannot be kept.",
    deadlines && "Not every deadline can be met.",
    only("forbidden") && "Every sequence needs a forbidden changeover.",
  ];
  const trouble = troubles.find(Boolean) ?? "Not every rule can be kept.";
  show("#conflict", reasons.length);
  fill("#conflict summary", `${plan.error ? "Replanning failed, so the earlier sequence stands." : trouble} Why?`);
  fill("#conflict ul", ...reasons.map((reason) => element("li", "", reason)));
}

function drawPolicy({ policy, following }) {
  show("#policy", policy && !policy.in_use);
  if (!policy || policy.in_use) return;
  const search = `The floor plans by search${policy.expects_disturbances ? ", as if nothing more will go wrong" : ""}.`;
  fill("#policy", element("b", "", "Outside the policy."), ` ${policy.message}`, !following && ` ${search}`);
}

function drawTotals(state, whole) {
  const { totals, tie_break: tieBreak } = state.plan;
  const endings = {
    proved: "the least at this cost",
    stalled: "the search for less stopped improving",
    timed_out: "the search for less ran out of time",
  };
  find("#totals").classList.toggle("below", whole);
  show("#totals", totals && state.schedule.length && (whole || state.lines.length < 2));
  if (!totals) return;
  const expected = state.plan.policy?.expected_cost ?? null;
  const risk = expected !== null && `Expected cost of the waiting jobs, with disturbances: ${words.cost(expected)}`;
  const time = totals.setup_time ? [words.length(totals.setup_time, state), endings[tieBreak]].filter(Boolean) : [];
  fill("#totals", `Changeovers ahead: ${totals.setups}${time.length ? ` (${time.join(", ")})` : ""}`, risk && element("br", ""), risk);
}

function followingRows(state) {
  const jobs = state.schedule.slice(state.running ? 0 : 1);
  const rows = [];
  let day = words.isDate(state.now) && words.day(state.now);
  for (const job of jobs.slice(0, MOST_ROWS)) {
    if (day && words.day(job.setup_start) !== day) rows.push(element("li", "day", (day = words.day(job.setup_start))));
    rows.push(followingRow(job, state));
  }
  if (jobs.length > MOST_ROWS) rows.push(element("li", "day", `and ${words.number(jobs.length - MOST_ROWS)} more`));
  const final = (state.running || state.schedule.length > 0) && state.final_setup;
  if (final) {
    const label = jobLabel("Final changeover", final.family, words.length(final.setup_time, state));
    rows.push(element("li", "", element("span", "when", words.hour(final.start)), label));
  }
  return rows;
}

function troubles(job, state) {
  return [
    job.tardiness && tag("late", `late by ${words.length(job.tardiness, state)}`),
    job.misses_deadline && tag("late", "misses deadline"),
    job.misses_pin && tag("late", "misses its start time"),
    job.setup_forbidden && tag("late", "forbidden changeover"),
  ].filter(Boolean);
}

function followingRow(job, state) {
  const long = (value) => words.length(value, state);
  const after = job.after.length && `after ${job.after.join(", ")}`;
  const wait = job.wait_until !== null && `wait until ${words.time(job.wait_until, state)}`;
  const detail = words.joined(job.setup_time && `changeover ${long(job.setup_time)}`, wait, `run ${long(job.duration)}`, after);
  const tags = [
    job.speedup && tag("fast", words.faster(job)),
    job.pinned_start !== null && !job.misses_pin && tag("plain", `starts at exactly ${words.hour(job.pinned_start)}`),
    ...troubles(job, state),
  ];
  const fixed = job.fixed && !state.plan.following;
  const when = element("span", "when", words.hour(job.setup_start), fixed && element("small", "", "fixed"));
  return element("li", "", when, jobLabel(job.job, job.family, detail), element("div", "tags", ...tags));
}

function troubledRows(state) {
  const jobs = [...state.lines.map((line) => line.running).filter(Boolean), ...state.schedule];
  return jobs.filter((job) => troubles(job, state).length).slice(0, MOST_ROWS).map((job) => {
    const detail = words.joined(job.line, job.due !== null && `due ${words.due(job.due, state)}`, `ends ${words.time(job.end, state)}`);
    return element("li", "", jobLabel(job.job, job.family, detail), element("div", "tags", ...troubles(job, state)));
  });
}

function skippedRows(state) {
  const rows = state.skipped.slice(0, MOST_ROWS).map((job) => {
    const label = jobLabel(job.job, job.family, job.due !== null && `due ${words.due(job.due, state)}`);
    return element("li", "", label, tag("plain", `costs ${words.cost(job.cost)}`));
  });
  return rows.length ? [element("li", "day", "Left out of the plan"), ...rows] : [];
}
