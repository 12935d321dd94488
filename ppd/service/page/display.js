// How numbers, states and text are shown. Users' text only ever becomes a text node.

const TONES = { optimal: "good", feasible: "good", infeasible: "bad", unbounded: "bad", numerical_error: "bad" };

export const byId = (id) => document.getElementById(id);
export const isOver = (job) => !["queued", "running"].includes(job.state);
export const number = (value, digits = 11) => (value == null ? "-" : String(Number(value.toPrecision(digits))));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that a selection survives and a screen reader stays quiet. Empty text hides it. */
export function say(target, text) {
  if (target.textContent !== text) target.textContent = text;
  target.hidden = !text;
}

/** Like `say`, for children. */
export function fill(target, children) {
  const same = (child, k) => child.isEqualNode(target.children[k]);
  if (children.length !== target.children.length || !children.every(same)) target.replaceChildren(...children);
}

/** A word for the job, and the class that colours it. */
export function outcome(job) {
  if (job.state === "done") return [job.status.replace("_", " "), TONES[job.status] ?? "care"];
  if (job.state === "running") return [job.cancel_requested ? "cancelling" : "running", "c0"];
  return [job.state, job.state === "failed" ? "bad" : "soft"];
}

/** Runs an action, and shows in `target` why it failed. */
export async function reporting(target, action) {
  say(target, "");
  try {
    await action();
  } catch (error) {
    say(target, error.message);
  }
}
