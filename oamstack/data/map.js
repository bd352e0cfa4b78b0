// The page of `oamstack map --html`: searching, choosing a link and zooming. All of it outlasts a reload.
"use strict";
const all = (selector) => [...document.querySelectorAll(selector)];
const [svg, main, aside, search, ports] = ["svg", "main", "aside", "#search", "#ports"].map((each) => all(each)[0]);
const storeKey = `oamstack map ${location.pathname}`;
// A link's number changes with its rank, so the chosen one is remembered by its ends.
const endsOf = (details) => details.querySelector("b").nextSibling.data;
const state = { search: "", chosen: null, zoom: 1, ports: false, ...JSON.parse(sessionStorage.getItem(storeKey)) };

function filter() {
  const wanted = state.search.trim().toLowerCase();
  const named = (test) => all(".host").filter((host) => wanted && test(host.dataset.name.toLowerCase()));
  const exact = named((name) => name === wanted);
  const hosts = new Set((exact.length ? exact : named((name) => name.includes(wanted))).map((h) => h.dataset.host));
  const lines = all(".line").filter((line) => line.dataset.hosts.split(" ").some((host) => hosts.has(host)));
  const links = new Set(lines.map((line) => line.dataset.link));
  const near = new Set([...hosts, ...lines.flatMap((line) => line.dataset.hosts.split(" "))]);
  const mark = (element, match, shown) => {
    element.classList.toggle("match", match);
    element.classList.toggle("other", Boolean(wanted) && !shown);
  };
  for (const each of all(".host")) mark(each, hosts.has(each.dataset.host), near.has(each.dataset.host));
  for (const each of all("[data-link]")) mark(each, links.has(each.dataset.link), links.has(each.dataset.link));
  for (const each of all("li")) mark(each, false, each.textContent.toLowerCase().includes(wanted));
  all("#found")[0].value = wanted ? `${hosts.size} ${hosts.size === 1 ? "host" : "hosts"}` : "";
  search.value = state.search;
}

function choose(details) {
  state.chosen = details ? endsOf(details) : null;
  for (const each of all("[data-link]")) each.classList.toggle("chosen", each.dataset.link === details?.dataset.link);
  for (const each of all("details[open]")) each.open = each === details;
  if (details) details.open = true;
}

function zoom(factor) {
  const x = (main.scrollLeft + main.clientWidth / 2) / main.scrollWidth;
  const y = (main.scrollTop + main.clientHeight / 2) / main.scrollHeight;
  state.zoom = Math.max(state.zoom * factor, 1);
  svg.style.setProperty("--zoom", state.zoom);
  main.scrollTo(x * main.scrollWidth - main.clientWidth / 2, y * main.scrollHeight - main.clientHeight / 2);
}

function find(text) {
  state.search = text;
  filter();
  all(".host.match")[0]?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

search.addEventListener("input", () => find(search.value));
ports?.addEventListener("change", () => svg.classList.toggle("ports", (state.ports = ports.checked)));
for (const button of all("[data-zoom]")) button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
svg.addEventListener("click", ({ target }) => {
  const link = target.closest("[data-link]")?.dataset.link;
  const details = all(`details[data-link="${link}"]`)[0];
  if (!link || details?.matches(".other")) find(target.closest(".host")?.dataset.name ?? "");
  choose(details);
  details?.scrollIntoView({ block: "nearest" });
});
aside.addEventListener("click", (event) => {
  const details = event.target.closest("summary")?.parentNode;
  if (!details) return;
  event.preventDefault();
  choose(details.open ? null : details);
});
addEventListener("pagehide", () => {
  const scroll = [main.scrollLeft, main.scrollTop, aside.scrollTop];
  sessionStorage.setItem(storeKey, JSON.stringify({ ...state, scroll, typing: document.activeElement === search }));
});

// A small network is enlarged only a little.
svg.style.maxWidth = `calc(${1.4 * svg.viewBox.baseVal.width}px * var(--zoom))`;
if (ports) svg.classList.toggle("ports", (ports.checked = state.ports));
filter();
choose(all("details").find((details) => endsOf(details) === state.chosen));
zoom(1);
if (state.scroll) [main.scrollLeft, main.scrollTop, aside.scrollTop] = state.scroll;
if (state.typing) search.focus();

const { pause, time } = document.body.dataset;
const minutes = Math.floor((Date.now() / 1000 - time) / 60);
if (pause && minutes >= 2 + pause / 20) {
  all("#stale")[0].textContent = `That is ${minutes} minutes ago; check that the watch still runs.`;
}
