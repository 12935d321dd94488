// The form that queues a job.

import { getJson, upload } from "./api.js";
import { byId, reporting, say } from "./display.js";

const PROMPT = byId("model-name").textContent;
const SIDE_FILES = { model: ["rows"], schedule: ["rules", "limits", "zones"] }; // in the order of the body
const ROLES = Object.values(SIDE_FILES).flat();
const kind = () => (byId("pair").checked ? "schedule" : "model");
let uploading = false;

export function setUpForm(onQueued) {
  for (const id of ["model", "pair", ...ROLES]) byId(id).addEventListener("change", showChoice);
  for (const role of ROLES) {
    byId(`no-${role}`).addEventListener("click", () => {
      byId(role).value = "";
      showChoice();
    });
  }
  acceptDrops();
  byId("new-job").addEventListener("submit", async (event) => {
    event.preventDefault();
    uploading = true;
    showChoice();
    await reporting(byId("submit-problem"), async () => onQueued(await submit()));
    uploading = false;
    showChoice();
  });
  showChoice();
}

function showChoice() {
  const [model] = byId("model").files;
  say(byId("model-name"), model?.name ?? PROMPT);
  byId("solve").disabled = uploading || !model;
  for (const role of ROLES) byId(`no-${role}`).hidden = !byId(role).files.length;
  for (const part of document.querySelectorAll("[data-for]")) part.hidden = part.dataset.for !== kind();
  byId("upload").hidden = !uploading;
}

/** Anywhere on the page: a near miss would make the browser open the file in its place. */
function acceptDrops() {
  const mark = (dragging) => document.body.classList.toggle("dragging", dragging);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    mark(true);
  });
  addEventListener("dragleave", () => mark(false));
  addEventListener("drop", (event) => {
    event.preventDefault();
    mark(false);
    const { files, items } = event.dataTransfer;
    if (!files.length) return;
    reporting(byId("submit-problem"), () => {
      if (files.length > 1) throw new Error("Drop one file at a time.");
      if (items[0].webkitGetAsEntry()?.isDirectory) throw new Error("Send a store's folder with `ppd submit`.");
      byId(ROLES.includes(event.target.id) ? event.target.id : "model").files = files;
      showChoice();
    });
  });
}

async function submit() {
  const [model] = byId("model").files;
  const options = {};
  if (byId("limit").value !== "") options.time_limit = byId("limit").valueAsNumber;
  const query = { name: model.name };
  if (kind() === "schedule") {
    query.pair = true;
    if (byId("dates").value) query.dates = byId("dates").value;
  } else {
    if (byId("integer").checked) options.integer = true;
    if (byId("format").value) query.format = byId("format").value;
    if (byId("cover").checked) query.cover = true;
  }
  query.options = JSON.stringify(options);
  const files = [];
  for (const role of SIDE_FILES[kind()]) {
    for (const file of byId(role).files) {
      Object.assign(query, { [role]: file.name, [`${role}_bytes`]: file.size });
      files.push(file);
    }
  }
  files.push(model);
  await Promise.all(files.map(checkReadable));
  const body = new Blob(files);
  byId("upload").value = 0;
  await checkRoom(body.size);
  return upload(query, body, (share) => (byId("upload").value = share));
}

/** A browser will not read a file that was saved again after it was chosen. */
async function checkReadable(file) {
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`${file.name} has changed or moved since it was chosen: choose it again.`);
  });
}

/** The server hangs up on an upload that it refuses, and a browser then hides the reason. */
async function checkRoom(bytes) {
  const { max_upload_bytes: most, queued, max_queue } = await getJson("health");
  if (bytes > most) throw new Error(`This server takes up to ${most.toLocaleString("en")} bytes: compress the file.`);
  if (queued >= max_queue) throw new Error(`The queue is full: its limit is ${max_queue}.`);
}
