// The chosen job: its figures, plot and buttons.

import { download, getJson, send } from "./api.js";
import { byId, counted, element, fill, isOver, number, outcome, reporting, say } from "./display.js";

const downloads = [...document.querySelectorAll("[data-file]")];
let shown = null; // the job on the page, with `seen` rounds and the `latest` of them

export function setUpJob(onChange) {
  const onClick = (button, action) =>
    button.addEventListener("click", () => reporting(byId("action-problem"), () => action(shown)).then(onChange));
  onClick(byId("cancel"), (job) => send(`jobs/${job.id}/cancel`, "POST"));
  onClick(byId("delete"), (job) => confirm(`Delete ${job.name} and its results?`) && send(`jobs/${job.id}`, "DELETE"));
  for (const button of downloads) {
    const { file, route } = button.dataset;
    onClick(button, (job) => download(`jobs/${job.id}/${route}`, `${stem(job.name)}-${file}`));
  }
}

const isInteger = (job) => job.options.integer || job.pair;
const stem = (name) => name.replace(/.*\//, "").replace(/(\.[a-z0-9]{1,7}){1,2}$/i, "");

export async function showJob(id, health) {
  const before = shown?.id === id ? shown : null;
  if (id && !(before && isOver(before))) {
    const job = await getJson(`jobs/${id}?skip_rounds=${before?.seen ?? 0}`);
    const plot = await (await send(`page/plot/${id}`)).text();
    shown = { ...job, plot, seen: (before?.seen ?? 0) + job.rounds.length, latest: job.rounds.at(-1) ?? before?.latest };
    if (!before) say(byId("action-problem"), "");
    // The server's own chart: numbers and fixed words, with none of the users' text.
    if (plot !== before?.plot) byId("plot").innerHTML = plot;
    render(shown, health);
  }
  byId("job").hidden = !id;
}

function render(job, health) {
  const [word, tone] = outcome(job);
  say(byId("job-name"), job.name);
  say(byId("job-state"), word);
  byId("job-state").className = `status ${tone}`;
  say(byId("job-facts"), facts(job).join(" · "));
  say(byId("job-error"), job.error ?? "");
  for (const button of downloads) {
    button.hidden = job.status === null || (button.dataset.file.startsWith("table") && job.objective === null);
  }
  byId("cancel").hidden = isOver(job);
  byId("cancel").disabled = job.cancel_requested;
  byId("delete").hidden = !isOver(job);
  const card = ([label, value]) => element("div", {}, element("dt", {}, label), element("dd", {}, value));
  fill(byId("figures"), figures(job).map(card));
  fill(byId("remarks"), remarks(job, health));
}

function facts({ id, summary, options, cover, rows, pair }) {
  const shape = summary && pair ? [counted(summary.row_count, "flight")] : summary && [
    summary.maximize ? "maximise" : "minimise",
    `${counted(summary.row_count, "row")}, ${counted(summary.column_count, "column")}`,
  ];
  const limit = options.time_limit < 1e300 && `limit ${number(options.time_limit)} s`;
  const settings = [options.integer && "integer", cover && "cover", rows && `row bounds from ${rows}`, limit];
  const files = ["rules", "limits", "zones"].map((role) => pair?.[role] && `${role} from ${pair[role]}`);
  return [`Job ${id}`, ...(shape ?? []), ...files, ...settings].filter(Boolean);
}

function figures(job) {
  if (Object.keys(job.figures).length) return Object.entries(job.figures);
  const source = job.status === null ? job.latest : job;
  if ((job.error && job.status === null) || !source) return [];
  // The relaxation's objective is no plan's, but its bound holds for the integer program too.
  const relaxed = job.status === null && isInteger(job) && source.phase !== "integer";
  const { objective, bound, gap } = relaxed ? { bound: source.bound } : source;
  if (isOver(job) && objective == null && bound == null) return [];
  return [
    ["Objective", number(objective)],
    ["Bound", number(bound)],
    ["Gap", gap == null ? "-" : `${number(Math.round(gap * 1e6) / 1e4, 3)}%`],
    ...(job.latest?.nodes ? [["Nodes / open", `${number(job.latest.nodes)} / ${number(job.latest.open_nodes)}`]] : []),
  ];
}

function remarks(job, health) {
  const lead = [activity(job, health) ?? job.message, job.grounds].filter(Boolean);
  const warnings = job.findings.filter((finding) => finding.level === "warning");
  return [
    ...lead.map((text) => element("p", {}, text[0].toUpperCase() + text.slice(1))),
    ...job.notes.map((note) => element("p", { className: "soft" }, `Note: ${note}`)),
    ...warnings.map(({ message, remedy }) => element("p", { className: "care" }, `Warning: ${message}; ${remedy}`)),
  ];
}

function activity(job, health) {
  if (job.state === "queued" && job.jobs_ahead) return `Waiting behind ${counted(job.jobs_ahead, "job")}.`;
  if (job.state === "queued") return health.activity === "warming" ? "The server is warming up." : "About to start.";
  if (job.state !== "running") return null;
  if (!job.summary) return "Reading the model.";
  if (job.latest?.phase === "integer") return "Searching for better integer solutions.";
  return isInteger(job) ? "Solving the LP relaxation." : "Solving.";
}
