// Keeps the page up to date, sends its forms in place, and shows a slot's values. It works without this, too.
"use strict";

const REFRESH_MS = 5000;
const EAGER_MS = 1000; // after a command, while the daemon plans again
const EAGER_TIMES = 8;
const PATIENCE_MS = 30000;
const ANSWER_SHOWN_MS = 15000;

let timer;
let eagerLeft = 0;
let newestRequest = 0;
const chosenSlots = new WeakMap();
const answerTimers = new WeakMap();

// Updating

// Changes only what differs, so focus, typed values, open sections and scrolling all stay.
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (old.hasAttribute("data-own")) return;
  // A field's suggested value must not move under someone who is filling in its form.
  if (old.matches("details[open] input:not([type=hidden])")) return;
  for (const {name} of [...old.attributes]) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const {name, value} of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const ids = new Set([...fresh.children].map(child => child.id));
  for (const child of [...old.children]) {
    if (child.id && !ids.has(child.id)) child.remove();
  }
  const unused = [...old.childNodes];
  for (const child of [...fresh.childNodes]) {
    const place = unused.findIndex(each => each.nodeName === child.nodeName && each.id === child.id);
    // Only an element with an id is worth skipping ahead to. What it skips is dropped, never moved.
    if (place === 0 || (place > 0 && child.id)) {
      const passed = unused.splice(0, place + 1);
      morph(passed.pop(), child);
      passed.forEach(each => each.remove());
    } else {
      old.insertBefore(child, unused[0] ?? null);
    }
  }
  unused.forEach(each => each.remove());
}

// Gives the page that came back, or the reason why none did.
async function load(url, options) {
  const request = ++newestRequest;
  let response, page;
  try {
    response = await fetch(url, {...options, signal: AbortSignal.timeout(PATIENCE_MS)});
    page = new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    return {failure: "The page's server does not answer."};
  }
  if (page.querySelector("input[type=password]")) location.reload();
  if (!response.ok || !page.body.dataset.token) {
    return {failure: page.querySelector(".gate p")?.textContent ?? "The page's server does not answer."};
  }
  if (request === newestRequest) {
    morph(document.body, page.body.cloneNode(true));
    document.querySelectorAll(".touchable").forEach(showSlot);
  }
  return {page};
}

async function refresh() {
  if (document.hidden) return;
  const {failure} = await load(location.href);
  if (failure) {
    document.body.classList.add("stale");
    document.getElementById("status").textContent = "Offline";
    document.getElementById("warning").textContent = `${failure} These figures are old. Trying again.`;
  }
  refreshLater();
}

function refreshLater() {
  clearTimeout(timer);
  timer = setTimeout(refresh, eagerLeft-- > 0 ? EAGER_MS : REFRESH_MS);
}

// Commands

async function send(form) {
  const card = form.closest(".control");
  const answer = card.querySelector("[role=status]");
  if (answer.className === "sending") return;
  const say = (style, ...words) => {
    answer.className = style;
    answer.replaceChildren(...words);
  };
  clearTimeout(answerTimers.get(answer));
  say("sending", "Sending...");
  // Not form.action, which is the field of that name.
  const body = new URLSearchParams(new FormData(form));
  const {page, failure} = await load(form.getAttribute("action"), {method: "POST", body});
  const given = page?.getElementById(answer.id);
  if (given) say(given.className, ...given.childNodes);
  else say("refused", `${failure} See whether it took effect before you try again.`);
  if (answer.className === "taken") {
    card.querySelector("details").open = false;
    card.querySelector("summary").focus();
    form.reset();
    answerTimers.set(answer, setTimeout(say, ANSWER_SHOWN_MS, ""));
    eagerLeft = EAGER_TIMES;
  }
  refreshLater();
}

// A slot's values

function slotCount(chart) {
  return Number(chart.getAttribute("aria-valuemax")) + 1;
}

function shownSlot(chart) {
  return Math.min(chosenSlots.get(chart) ?? Number(chart.getAttribute("aria-valuenow")), slotCount(chart) - 1);
}

function showSlot(chart) {
  const slot = shownSlot(chart);
  for (const cell of chart.querySelectorAll("[data-texts]")) {
    cell.textContent = cell.dataset.texts.split("|")[slot];
  }
  chart.setAttribute("aria-valuenow", slot);
  chart.setAttribute("aria-valuetext", chart.querySelector(".readout").textContent.replace(/\s+/g, " ").trim());
  const {style} = chart.querySelector(".cursor i");
  style.width = `${100 / slotCount(chart)}%`;
  style.left = `${(100 * slot) / slotCount(chart)}%`;
}

function choose(chart, slot) {
  chosenSlots.set(chart, Math.max(0, Math.min(Math.floor(slot), slotCount(chart) - 1)));
  showSlot(chart);
}

function point(event) {
  const chart = event.target.closest?.(".stack")?.closest(".touchable");
  if (!chart) return;
  const {left, width} = chart.querySelector(".cursor").getBoundingClientRect();
  choose(chart, ((event.clientX - left) / width) * slotCount(chart));
}

function press(event) {
  const step = {ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity}[event.key];
  if (!step || event.altKey || !event.target.matches(".touchable")) return;
  event.preventDefault();
  choose(event.target, shownSlot(event.target) + step);
}

addEventListener("pointerdown", point);
addEventListener("pointermove", point);
addEventListener("keydown", press);
addEventListener("input", event => {
  const choice = event.target.closest(".choice");
  if (choice) choice.querySelector("[type=radio]").checked = true;
});
addEventListener("submit", event => {
  if (!event.target.hasAttribute("data-command")) return;
  event.preventDefault();
  send(event.target);
});
document.addEventListener("visibilitychange", refresh);
document.querySelectorAll(".touchable").forEach(showSlot);
refreshLater();
