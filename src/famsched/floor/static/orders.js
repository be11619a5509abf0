// Adding, changing and cancelling orders.

import { report, state } from "./connection.js";
import { fetched, open, searchable } from "./dialogs.js";
import { button, element, find, jobLabel, show } from "./dom.js";
import * as words from "./words.js";

// Each field of the problem file, with its label and what it measures.
const FIELDS = {
  job: ["Name", "text"],
  family: ["Family", "text"],
  quantity: ["Quantity", "amount"],
  duration: ["Duration", "length"],
  min_duration: ["Shortest duration", "length"],
  speedup_cost: ["Cost of time saved", "rate"],
  due: ["Due", "moment"],
  tardiness_cost: ["Cost of lateness", "rate"],
  late_fee: ["Fee if late", "amount"],
  release: ["Not before", "moment"],
  deadline: ["Deadline", "moment"],
  earliness_cost: ["Cost of earliness", "rate"],
};
const FIXED_WHILE_RUNNING = ["family", "quantity", "duration", "min_duration"];

export async function openOrders() {
  const book = state && (await fetched("orders"));
  if (!book) return;
  find("#families").replaceChildren(...book.families.map((family) => new Option(family)));
  const jobs = new Map([state.running, ...state.schedule].filter(Boolean).map((job) => [job.job, job]));
  const unfinished = book.orders.filter((entry) => entry.status !== "finished");
  const entries = unfinished.map((entry) => ({ ...entry, family: entry.order.family }));
  searchable(open("#orders-dialog"), entries, (entry) => {
    const { due = null, tardiness } = jobs.get(entry.job) ?? {};
    const detail = words.joined(entry.status === "running" && "running", due !== null && `due ${words.time(due, state)}`);
    const late = tardiness && element("span", "tag late", `late by ${words.length(tardiness, state)}`);
    return element("li", "", jobLabel(entry.job, entry.family, detail), late, button("Change", () => edit(entry)));
  });
}

find("#add-order").onclick = () => edit(null);

function field(key, entry) {
  const [label, measure] = FIELDS[key];
  const unit = words.SHORT_UNITS[state.time_unit];
  const value = String((key === "job" ? entry?.job : entry?.order[key]) ?? "");
  const input = element("input");
  const dated = measure === "moment" && words.isDate(state.now);
  Object.assign(input, { name: key, type: dated ? "datetime-local" : "text", autocomplete: "off" });
  input.required = measure === "text";
  input.disabled = key === "job" ? Boolean(entry) : entry?.status === "running" && FIXED_WHILE_RUNNING.includes(key);
  input.defaultValue = dated ? value.slice(0, 16) : value;
  if (key === "family") input.setAttribute("list", "families");
  const suffix = unit && { length: ` (${unit})`, rate: ` (per ${unit})` }[measure];
  return element("label", "", label, suffix, input);
}

function edit(entry) {
  find("#order-title").textContent = entry ? `Change ${entry.job}` : "Add an order";
  find("#order-fields").replaceChildren(...Object.keys(FIELDS).map((key) => field(key, entry)));
  show("#unit-hint", state.time_unit);
  show("#cancel-order", entry?.status === "waiting");
  const dialog = open("#order-dialog");
  const form = dialog.querySelector("form");

  async function save(fields) {
    if (!(await report(fields))) return;
    dialog.close();
    find("#orders-dialog").close();
  }

  find("#cancel-order").onclick = () => save({ kind: "cancelled", job: entry.job });
  form.onsubmit = (event) => {
    event.preventDefault();
    // Only what was touched is sent, so two people who change different fields do not undo each other's work.
    const touched = [...form.querySelectorAll("input")].filter((input) => input.value !== input.defaultValue);
    const { job, ...order } = Object.fromEntries(touched.map((input) => [input.name, input.value.trim() || null]));
    if (touched.length) save({ kind: entry ? "changed" : "added", job: entry?.job ?? job, order });
    else dialog.close();
  };
}
