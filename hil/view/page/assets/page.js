// Fetches the page again and swaps in the parts that changed. The server has escaped their text.
"use strict";

const PERIOD = 2000;
const PATIENCE = 8000;
const lost = document.getElementById("lost");
let heard = new Date();

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE) });
  const text = await response.text();
  if (!response.ok) throw new Error(text, { cause: "server" });
  const fresh = new DOMParser().parseFromString(text, "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!part.isEqualNode(next)) part.replaceChildren(...next.childNodes);
  }
  document.title = fresh.title;
}

async function follow() {
  try {
    await refresh();
    heard = new Date();
    lost.hidden = true;
  } catch (error) {
    const cause = error.cause === "server" ? error.message : "hil watch does not answer.";
    lost.querySelector("p").textContent =
      `${cause} What you see is from ${heard.toLocaleString()}. The run may still be going on.`;
    lost.hidden = false;
    document.title = "⚠ No contact";
  }
  setTimeout(follow, PERIOD);
}

setTimeout(follow, PERIOD);
