// The page works without this script. With it, charts are drawn for their width and show their values,
// requests are answered in place, and the page refreshes without losing what is being typed.
"use strict";

const ANSWER_STAYS_MS = 30000;
const TIMEOUT_MS = 20000;
const PHONE_WIDTH = 700;
const drawn = new WeakMap(); // For each chart: its width, and its labels and rows of values.
let turn = 0; // Counts requests, so that a slow refresh cannot replace a newer answer.
let answeredAt = -Infinity;

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function load(url, options = {}) {
  return fetch(url, { ...options, signal: AbortSignal.timeout?.(TIMEOUT_MS) });
}

async function draw(chart) {
  const width = Math.round(chart.clientWidth);
  if (drawn.get(chart)?.width === width) return;
  drawn.set(chart, { width });
  try {
    const { svg, ...values } = await (await load(`${chart.dataset.source}&width=${width}`)).json();
    if (drawn.get(chart).width !== width) return;
    chart.innerHTML = svg;
    drawn.set(chart, { width, ...values });
  } catch {
    drawn.delete(chart); // The next refresh tries again, and says so if Leapstat is gone.
  }
}

const nearScreen = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "400px" },
);

function watchCharts() {
  nearScreen.disconnect();
  document.querySelectorAll(".chart").forEach((chart) => nearScreen.observe(chart));
}

function hideValues() {
  document.querySelectorAll(".cursor, .values").forEach((node) => node.remove());
}

// The first lane runs the whole length of the time axis.
function axisOf(chart) {
  return drawn.get(chart)?.rows && chart.querySelector(".lane path")?.getBoundingClientRect();
}

function showValues(chart, index) {
  const state = drawn.get(chart);
  state.index = Math.min(Math.max(index, 0), state.rows.length - 1);
  const [place, moment, ...texts] = state.rows[state.index];
  const [cursor, values] = [element("div", "cursor"), element("div", "values")];
  values.setAttribute("role", "status");
  values.append(element("b", "", moment));
  texts.forEach((text, column) => {
    if (text) values.append(element("span", "faint", state.labels[column]), element("span", "", text));
  });
  hideValues();
  chart.append(cursor, values);
  const axis = axisOf(chart);
  const x = axis.left - chart.getBoundingClientRect().left + place * axis.width;
  const room = chart.clientWidth - values.offsetWidth;
  const left = x > chart.clientWidth / 2 ? x - values.offsetWidth - 10 : x + 10;
  cursor.style.left = `${x}px`;
  // On a phone the values would hide what they describe, so they go above it if they fit.
  const above = window.innerWidth <= PHONE_WIDTH && chart.getBoundingClientRect().top > values.offsetHeight;
  values.classList.toggle("above", above);
  values.addEventListener("click", hideValues);
  values.style.left = `${Math.max(0, Math.min(left, room))}px`;
}

function point(event) {
  if (event.target.closest?.(".values")) return;
  const chart = event.target.closest?.(".chart");
  const axis = chart && axisOf(chart);
  if (!axis) return hideValues();
  const place = (event.clientX - axis.left) / axis.width;
  const distances = drawn.get(chart).rows.map((row) => Math.abs(row[0] - place));
  showValues(chart, distances.indexOf(Math.min(...distances)));
}

function step(event) {
  const chart = event.target;
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (event.key === "Escape" || event.key === "Tab") hideValues();
  if (!by || !axisOf(chart)) return;
  event.preventDefault();
  const { index, rows } = drawn.get(chart);
  showValues(chart, (index ?? rows.length >> 1) + by * (event.shiftKey ? 12 : 1));
}

function replacePage(page) {
  const focused = document.activeElement?.id;
  for (const old of document.querySelectorAll(".chart, details, select, input[id]")) {
    const fresh = page.getElementById(old.id);
    if (!fresh) continue;
    if (old.matches(".chart")) fresh.replaceChildren(...old.querySelectorAll("svg"));
    else if (old.matches("details")) fresh.open = old.open;
    else fresh.value = old.value;
  }
  page.querySelectorAll("noscript").forEach((node) => node.remove());
  document.body.replaceChildren(...page.body.childNodes);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  watchCharts();
}

async function parse(response) {
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function refresh() {
  const editing = document.hasFocus() && document.activeElement?.matches("input, select");
  const asking = document.querySelector("[aria-busy]") || performance.now() - answeredAt < ANSWER_STAYS_MS;
  if (document.hidden || editing || asking) return;
  const mine = turn;
  try {
    const response = await load(location.href);
    if (!response.ok) throw new Error(response.statusText);
    const page = await parse(response);
    if (mine === turn) replacePage(page);
  } catch {
    document.getElementById("unreachable").hidden = false;
  }
}

async function ask(event) {
  const form = event.target;
  if (!form.matches(".request")) return;
  event.preventDefault();
  if (document.querySelector("[aria-busy]")) return;
  const body = new URLSearchParams(new FormData(form));
  if (event.submitter?.name) body.set(event.submitter.name, event.submitter.value);
  form.setAttribute("aria-busy", "true");
  turn += 1;
  let problem = "Leapstat did not answer. Reload the page to see whether anything changed.";
  try {
    const response = await load(form.getAttribute("action"), { method: "POST", body });
    const page = await parse(response);
    if (response.ok) {
      replacePage(page);
      problem = null;
    } else {
      problem = page.getElementById("refusal")?.textContent ?? problem;
    }
  } catch {
    // The problem above is shown.
  }
  if (problem) {
    document.querySelectorAll(".answer").forEach((node) => node.remove());
    form.removeAttribute("aria-busy");
    form.after(element("p", "answer refused", problem));
  }
  answeredAt = performance.now();
  document.querySelector(".answer")?.scrollIntoView({ block: "nearest" });
}

document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point);
document.addEventListener("keydown", step);
document.addEventListener("submit", ask);
window.addEventListener("resize", watchCharts);
watchCharts();

const live = document.querySelector("meta[name=live]");
if (live) {
  setInterval(refresh, 1000 * Number(live.content));
  document.addEventListener("visibilitychange", refresh);
}
