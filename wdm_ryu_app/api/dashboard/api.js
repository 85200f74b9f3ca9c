// The REST API.

const PATIENCE_MS = 6000; // a read that takes longer means that the controller is lost
export const SEARCH_PATIENCE_MS = 120000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function setToken(token) {
  sessionStorage.setItem("wdm-token", token);
}

export const hasToken = () => sessionStorage.getItem("wdm-token") !== null;

/** `path` is the steps after /api/v1. Throws a Refusal if the controller says no. */
export async function request(method, path, { query = {}, body, patience } = {}) {
  const headers = body ? { "Content-Type": "application/json" } : {};
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem("wdm-token")}`;
  const url = `api/v1/${path.map(encodeURIComponent).join("/")}?${new URLSearchParams(query)}`;
  const signal = AbortSignal.timeout(
    patience ?? (method === "GET" ? PATIENCE_MS : SEARCH_PATIENCE_MS),
  );
  const response = await fetch(url, {
    method,
    headers,
    body: body && JSON.stringify(body),
    signal,
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(response.status, answer.error);
  return answer;
}

/** Null for something that is not there, or no longer. */
export async function get(path, query) {
  try {
    return await request("GET", path, { query });
  } catch (error) {
    if (error.status === 404 || error.status === 422) return null;
    throw error;
  }
}
