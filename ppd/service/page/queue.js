// The list of jobs.

import { byId, element, fill, number, outcome } from "./display.js";

const DATE = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });

export function showQueue(jobs, chosenId) {
  byId("no-jobs").hidden = jobs.length > 0;
  byId("queue").hidden = jobs.length === 0;
  fill(byId("jobs"), jobs.map((job) => line(job, job.id === chosenId)).reverse());
}

function line(job, isChosen) {
  const [word, tone] = outcome(job);
  return element(
    "tr",
    { ariaCurrent: String(isChosen), onclick: () => (location.hash = job.id) },
    element("td", {}, element("a", { href: `#${job.id}` }, job.name)),
    element("td", { className: "soft" }, DATE.format(new Date(job.submitted))),
    element("td", { className: tone }, word),
    element("td", {}, number(job.objective, 9)),
  );
}
