// Fetches the page again every second and swaps in the parts that changed. The server has already
// escaped every value, so nothing here builds markup.
"use strict";

const PAUSE_MS = 1000;
const PATIENCE_MS = 15000;

const liveParts = (root) => [...root.querySelectorAll("[data-live]")];

function show(fresh) {
  const before = liveParts(document);
  const after = liveParts(fresh);
  document.title = fresh.title;
  if (before.map((part) => part.id).join() !== after.map((part) => part.id).join()) {
    document.querySelector("main").replaceWith(fresh.querySelector("main"));
    return;
  }
  const selection = getSelection();
  before.forEach((part, at) => {
    const beingCopied = !selection.isCollapsed && selection.containsNode(part, true);
    if (!beingCopied && !part.isEqualNode(after[at])) part.replaceChildren(...after[at].childNodes);
  });
}

async function refresh() {
  if (!document.hidden) {
    const offline = document.getElementById("offline");
    try {
      const reply = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
      const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
      offline.hidden = liveParts(fresh).length > 0;
      if (offline.hidden) show(fresh);
    } catch {
      offline.hidden = false;
    }
  }
  setTimeout(refresh, PAUSE_MS);
}

setTimeout(refresh, PAUSE_MS);
