// Requests to the server. Routes are relative, so the page also works under a proxy's prefix.

const TOKEN_KEY = "ppd-token";

/** `status` is 0 when there was no answer. */
export class Refusal extends Error {
  constructor(status, answer = "") {
    super(status ? detailOf(answer) ?? `The server answered with HTTP ${status}.` : "The server does not answer.");
    this.status = status;
  }
}

function detailOf(answer) {
  try {
    return JSON.parse(answer).detail;
  } catch {
    return null;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
const authorization = () => (hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {});

export async function send(route, method = "GET") {
  const response = await fetch(route, { method, headers: authorization(), cache: "no-store" }).catch(() => {
    throw new Refusal(0);
  });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response;
}

export const getJson = async (route) => (await send(route)).json();

/** Queues a job. fetch() cannot tell how far an upload is. */
export function upload(query, body, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", `jobs?${new URLSearchParams(query)}`);
    const headers = { "Content-Type": "application/octet-stream", ...authorization() };
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.upload.onprogress = (event) => onProgress(event.loaded / (event.total || 1));
    request.onerror = () => reject(new Error("The upload broke off: the server is away, or has no room for it."));
    request.onload = () => {
      if (request.status === 201) resolve(JSON.parse(request.responseText));
      else reject(new Refusal(request.status, request.responseText));
    };
    request.send(body);
  });
}

/** A plain link would not carry the token. */
export async function download(route, fileName) {
  // Without its type, a report cannot be opened as a page of this origin.
  const content = new Blob([await (await send(route)).blob()], { type: "application/octet-stream" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: fileName });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
