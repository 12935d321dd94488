// Asks for the token, and keeps the page up to date.

import { getJson, hasToken, setToken } from "./api.js";
import { byId, counted, isOver, say } from "./display.js";
import { setUpJob, showJob } from "./job.js";
import { setUpForm } from "./new-job.js";
import { showQueue } from "./queue.js";

const BUSY_MILLISECONDS = 500;
const IDLE_MILLISECONDS = 2000;
const ACTIVITIES = { warming: "warming up", idle: "idle", solving: "solving" };

let timer;
let refreshes = Promise.resolve();

/** One at a time, so that a slow answer cannot overwrite a newer one. */
function refresh() {
  refreshes = refreshes.then(async () => {
    clearTimeout(timer);
    const busy = await update().catch(showFailure);
    timer = setTimeout(() => document.hidden || refresh(), busy ? BUSY_MILLISECONDS : IDLE_MILLISECONDS);
  });
}

/** Returns whether any job is under way. */
async function update() {
  const health = await getJson("health");
  say(byId("health"), `${counted(health.ranks, "rank")} · ${ACTIVITIES[health.activity]} · ${health.queued} queued`);
  const jobs = await getJson("jobs");
  const chosen = jobs.find((job) => `#${job.id}` === location.hash) ?? jobs.at(-1);
  // Pinned in the address, or someone else's new job would come under the Cancel button.
  if (chosen && location.hash !== `#${chosen.id}`) history.replaceState(null, "", `#${chosen.id}`);
  showQueue(jobs, chosen?.id);
  await showJob(chosen?.id, health);
  say(byId("outage"), "");
  showLogin(false);
  return !jobs.every(isOver);
}

function showFailure(error) {
  const needsToken = error.status === 401;
  say(byId("outage"), needsToken ? "" : error.message);
  if (needsToken) {
    say(byId("login-problem"), hasToken() ? "That is not this server's token." : "");
    showLogin(true);
  }
}

function showLogin(needed) {
  const appears = needed && byId("login").hidden;
  byId("login").hidden = !needed;
  byId("work").hidden = needed;
  if (appears) byId("token").focus();
}

byId("login-form").addEventListener("submit", (event) => {
  event.preventDefault();
  // No token has other characters, and a header could not carry them.
  setToken(byId("token").value.trim().replace(/[^ -~]/g, "?"));
  byId("token").value = "";
  refresh();
});
setUpForm((job) => (location.hash = job.id));
setUpJob(refresh);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
refresh();
