// The planner's side: the lock, a fresh export and a plan to follow, each shown before it is applied.

import { call, complain, Refusal, report, state } from "./connection.js";
import { open } from "./dialogs.js";
import { element, fill, find, show } from "./dom.js";
import { FIELDS, LOCKED, MOST_UPLOAD } from "./fields.js"; // made by the server
import * as words from "./words.js";

const KEY = "famsched planner"; // in the session's storage, so that it does not stay on a shared tablet
const MOST_ROWS = 200;
const READING_MS = 120000;

export const drawLock = () => show("#lock", sessionStorage.getItem(KEY));

find("#lock").onclick = () => {
  sessionStorage.removeItem(KEY);
  drawLock();
};

// Runs `action` at once, or when the planner's token has been given.
export function asPlanner(action) {
  if (!LOCKED || sessionStorage.getItem(KEY)) return action();
  const dialog = open("#planner-dialog");
  const form = dialog.querySelector("form");
  form.reset();
  form.elements.planner.focus();
  form.onsubmit = async (event) => {
    event.preventDefault();
    sessionStorage.setItem(KEY, form.elements.planner.value.trim());
    try {
      await call("planner");
    } catch (error) {
      sessionStorage.removeItem(KEY);
      return complain(error instanceof Refusal ? new Refusal("That is not the planner's token.") : error);
    }
    form.reset();
    dialog.close();
    drawLock();
    action();
  };
}

export function openPlan() {
  if (!state) return;
  const { following, saving, policy } = state.plan;
  const how = following
    ? "The floor follows the planner's plan. New orders come after its jobs."
    : policy?.in_use
      ? "The floor takes its plan from a saved policy."
      : "The floor plans by itself, and keeps the next jobs fixed.";
  fill("#plan-note", how, saving && ` Replanning would save about ${words.cost(saving)}.`);
  open("#plan-dialog");
}

const closeAll = () => document.querySelectorAll("dialog[open]").forEach((dialog) => dialog.close());

find("#replan").onclick = () => asPlanner(async () => (await report({ kind: "replan" })) && closeAll());

for (const [kind, chooser, input] of [["orders", "#choose-export", find("#export-file")], ["plan", "#choose-plan", find("#plan-file")]]) {
  find(chooser).onclick = () => asPlanner(() => input.click());
  input.onchange = async () => {
    const files = [...input.files];
    const label = find(chooser).textContent;
    input.value = ""; // the same file may be chosen again, after a correction
    input.closest("dialog").querySelector(".error").textContent = "";
    Object.assign(find(chooser), { disabled: true, textContent: "Reading…" });
    await preview(kind, files).catch(complain);
    Object.assign(find(chooser), { disabled: false, textContent: label });
  };
}

function encoded(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, content: reader.result.split(",").slice(1).at(-1) ?? "" });
    reader.onerror = () => reject(new Refusal(`${file.name} cannot be read. Choose it again.`));
    reader.readAsDataURL(file);
  });
}

async function preview(kind, files) {
  if (files.reduce((sum, file) => sum + file.size, 0) > MOST_UPLOAD) {
    throw new Refusal(`The files are larger than ${MOST_UPLOAD / 2 ** 20} MB. Keep only what is to be planned.`);
  }
  const body = { kind, files: await Promise.all(files.map(encoded)) };
  const { upload, kind: event, file, orders, plan, notes } = await (await call("uploads", body, READING_MS)).json();
  const { units } = await (await call("orders")).json();
  const parts = (orders ? orderChanges(orders, notes, units) : planChanges(plan, notes)).flat().filter(Boolean);
  fill("#preview-title", `What ${file} would change`);
  fill("#preview", ...(parts.length ? parts : [element("p", "", "No order would change.")]));
  open("#preview-dialog");
  find("#apply").onclick = async () => (await report({ kind: event, upload })) && closeAll();
}

function section(title, count, rows) {
  const more = rows.length > MOST_ROWS && element("li", "detail", `and ${words.number(rows.length - MOST_ROWS)} more`);
  const items = rows.slice(0, MOST_ROWS).map((row) => element("li", "", ...[row].flat()));
  return rows.length ? [element("h3", "", count ? `${title}: ${words.number(count)}` : title), element("ul", "", ...items, more)] : [];
}

function names(title, all) {
  const more = all.length > MOST_ROWS ? ` and ${words.number(all.length - MOST_ROWS)} more` : "";
  return section(title, all.length, all.length ? [all.slice(0, MOST_ROWS).join(", ") + more] : []);
}

function orderChanges(changes, notes, units) {
  const shown = (key, value) => {
    const { kind, dayEnd } = FIELDS[key] ?? { kind: key === "rate" ? "rate" : key === "time_per_unit" && "duration" };
    const unit = units[key] ?? state.time_unit;
    if (value === null) return "none";
    if (kind === "moment") return dayEnd && words.wholeDay(value) ? words.day(words.wholeDay(value)) : words.isDate(state.now) ? words.fullTime(value) : value;
    if (kind === "duration" || kind === "rate") {
      const sign = unit ? `${kind === "rate" ? " per " : " "}${words.SHORT_UNITS[unit]}` : "";
      return words.number(words.inOwnUnit(value, kind, unit, state)) + sign;
    }
    if (typeof value === "boolean") return value ? "yes" : "no";
    return typeof value === "object" ? JSON.stringify(value).replace(/["[\]{}]/g, "").replace(/([,:])/g, "$1 ") : value;
  };
  const rows = changes.changed.map(({ job, field, old, new: fresh }) => [
    element("b", "", job),
    `${FIELDS[field]?.label ?? field.replace("extra.", "").replaceAll("_", " ")}: ${shown(field, old)} → ${shown(field, fresh)}`,
  ]);
  return [
    names("New orders", changes.added),
    names("Removed orders", changes.removed),
    section("Changed orders", new Set(changes.changed.map((change) => change.job)).size, rows),
    names("Still listed, but finished here", changes.finished),
    names("Running or changed here, and kept so", changes.kept),
    names("Other tables and settings that change", changes.other.map((name) => name.replaceAll("_", " "))),
    section("How the file was read", 0, notes),
  ];
}

function planChanges(changes, notes) {
  const change = changes.cost_change;
  const cost = change ? `The projected cost ${change > 0 ? "rises" : "falls"} by ${words.cost(Math.abs(change))}.` : "The projected cost stays the same.";
  return [
    section("Cost", 0, [cost]),
    section("Rules that it breaks", 0, notes),
    names("Jobs that move", changes.moved),
    names("Not in the plan, so they come after it", changes.unplanned),
    names("Left out", changes.skipped),
    names("In the plan, but unknown here", changes.unknown),
  ];
}
