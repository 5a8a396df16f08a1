// Copies commands, and keeps a served page fresh. Every page can be read without it.
"use strict";

const REFRESH_MILLISECONDS = 4000;
// A suspended server or a dead tunnel neither answers nor refuses, and old figures must not pass for new ones.
const PATIENCE_MILLISECONDS = 30000;
const FOCUSABLE = "a, button, input, summary, [tabindex]";
const byId = (id) => document.getElementById(id);
const announce = (text) => (byId("announcement").textContent = text);

document.addEventListener("click", async ({ target }) => {
  if (!target.matches("button.copy")) return;
  const command = target.previousElementSibling;
  try {
    await navigator.clipboard.writeText(command.textContent);
    target.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(command);
    target.textContent = "Selected";
  }
  announce(target.textContent);
  setTimeout(() => (target.textContent = "Copy"), 2000);
});

// The markup of each section as the server sent it, before the reader opened or typed anything in it.
const asSent = new WeakMap();
const remember = (section) => asSent.set(section, section.outerHTML);

// Puts `fresh` in the place of `old`, with what the reader had opened, scrolled, typed and focused there.
function replace(old, fresh) {
  const focused = [...old.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement);
  const kept = [["details", "open"], [".scroll", "scrollLeft"], ["input", "value"]].map(([selector, property]) => ({
    selector,
    property,
    values: [...old.querySelectorAll(selector)].map((element) => element[property]),
  }));
  old.replaceWith(fresh);
  for (const { selector, property, values } of kept) {
    fresh.querySelectorAll(selector).forEach((element, place) => {
      if (place < values.length) element[property] = values[place];
    });
  }
  fresh.querySelectorAll(FOCUSABLE)[focused]?.focus({ preventScroll: true });
}

// The sections of `main` by their kind and their number among that kind, which stay the same when a notice comes or goes.
function sectionsOf(main) {
  const counts = {};
  return new Map([...main.children].map((section) => {
    const kind = `${section.tagName}.${section.classList[0]}`;
    counts[kind] = (counts[kind] ?? 0) + 1;
    return [`${kind}.${counts[kind]}`, section];
  }));
}

// Only sections that have changed are replaced, so that a screen reader keeps its place in the others.
function show(page) {
  const main = byId("main");
  const verdict = () => main.querySelector(".verdict h2")?.textContent;
  const before = verdict();
  const old = sectionsOf(main);
  const fresh = sectionsOf(page.getElementById("main"));
  old.forEach((section, key) => fresh.has(key) || section.remove());
  [...fresh].forEach(([key, section], place) => {
    const shown = old.get(key);
    const isSame = shown && asSent.get(shown) === section.outerHTML;
    remember(section);
    if (shown && !isSame) replace(shown, section);
    const wanted = isSame ? shown : section;
    if (main.children[place] !== wanted) main.insertBefore(wanted, main.children[place] ?? null);
  });
  byId("age").textContent = page.getElementById("age").textContent;
  if (verdict() && verdict() !== before) announce(verdict());
}

async function refresh() {
  const isPaused = byId("pause").getAttribute("aria-pressed") === "true";
  if (!isPaused && !document.hidden) {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    const answer = await fetch(location.href, { signal }).then((it) => (it.ok ? it.text() : null)).catch(() => null);
    byId("stopped").hidden = answer !== null;
    document.body.classList.toggle("stopped", answer === null);
    if (answer !== null) show(new DOMParser().parseFromString(answer, "text/html"));
  }
  setTimeout(refresh, REFRESH_MILLISECONDS);
}

// A report has no such button, and no server.
const pause = byId("pause");
if (pause) {
  [...byId("main").children].forEach(remember);
  pause.hidden = false;
  pause.addEventListener("click", () => pause.setAttribute("aria-pressed", pause.getAttribute("aria-pressed") !== "true"));
  setTimeout(refresh, REFRESH_MILLISECONDS);
}
