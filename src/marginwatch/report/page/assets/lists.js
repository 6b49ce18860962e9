// Search, filter, order and paging, for the watch list and for the list of parameters.

const isRed = (severity) => ["red", "black"].includes(catalogue.colours[severity].name);
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const wordsOf = (text) => folded(text).split(/\s+/).filter(Boolean);
const holdsAll = (text, words) => words.every((word) => text.includes(word));

// Items have name, position, urgency, zeroDate, colours and indices, and may have flags and cost_at_risk.
const ORDERS = {
  urgency: (when) => (a, b) => (when == null ? 0 : b.colours[when] - a.colours[when]) || a.urgency - b.urgency,
  index: (when) => (a, b) => byKnown(a.indices[when ?? 0], b.indices[when ?? 0]),
  zero: () => (a, b) => byKnown(a.zeroDate, b.zeroDate),
  // An unknown cost may be the greatest, so it leads.
  cost: (when) => (a, b) => byKnown(a.cost_at_risk[when ?? 0] ?? Infinity, b.cost_at_risk[when ?? 0] ?? Infinity, -1),
  name: () => (a, b) => byName(a.name, b.name),
  position: () => (a, b) => a.position - b.position,
};

function passes(item, show, when) {
  const colours = when == null ? item.colours : [item.colours[when]];
  const flagged = item.flags?.length > 0;
  if (show === "flagged") return flagged;
  if (show === "attention") return flagged || colours.some(isRed);
  return !show || colours.some((severity) => catalogue.colours[severity].name === show);
}

class PagedList {
  constructor({ prefix, pager, noun, size, items, matches, draw }) {
    Object.assign(this, { pager, noun, size, items, matches, draw });
    this.controls = Object.fromEntries(["search", "show", "when", "order"].map((name) => [name, one(`#${prefix}${name}`)]));
    for (const control of Object.values(this.controls)) control.addEventListener("input", () => this.select());
    this.status = html("span", { role: "status" });
    this.back = html("button", { class: "button", click: () => this.turn(-1) }, "Previous");
    this.next = html("button", { class: "button", click: () => this.turn(1) }, "Next");
    pager.append(this.status, this.back, this.next);
    this.select();
  }

  select() {
    const { search, show, when, order } = this.controls;
    this.when = when.value === "" ? null : Number(when.value);
    this.words = wordsOf(search.value);
    this.selected = this.items
      .filter((item) => passes(item, show.value, this.when) && (!this.words.length || this.matches(item, this.words)))
      .sort(ORDERS[order.value](this.when));
    this.showFrom(0);
  }

  showFrom(start, size = this.size) {
    const count = this.selected.length;
    const end = Math.min(count, start + size);
    const filtered = count < this.items.length;
    this.start = start;
    this.draw(this.selected.slice(start, end), this);
    const range = end - start < count ? `${number(start + 1)} to ${number(end)} of ` : "";
    const among = filtered ? ` matching, out of ${number(this.items.length)}` : "";
    this.status.textContent = count ? `${range}${counted(count, this.noun)}${among}` : `No ${this.noun} matches.`;
    this.back.hidden = this.next.hidden = !range;
    this.back.disabled = start === 0;
    this.next.disabled = end === count;
    this.pager.hidden = !range && !filtered;
  }

  turn(direction) {
    this.showFrom(this.start + direction * this.size);
    const section = this.pager.closest("section");
    if (section.getBoundingClientRect().top < 0) section.scrollIntoView();
  }

  reveal(item) {
    if (!this.selected.includes(item)) {
      this.controls.search.value = this.controls.show.value = "";
      this.select();
    }
    this.showFrom(Math.floor(this.selected.indexOf(item) / this.size) * this.size);
  }
}

const parameterTexts = [];
const parameterText = (index) => (parameterTexts[index] ??= folded(`${catalogue.subsystems[catalogue.owners[index]].name} ${catalogue.names[index]}`));

// The parameter that a search found, where the subsystem's own name is not what matched.
function foundMember(subsystem, words) {
  if (holdsAll(folded(subsystem.name), words)) return undefined;
  return subsystem.members.find((index) => holdsAll(parameterText(index), words));
}

// The same row as templates/watchlist.html writes for the most urgent subsystems.
function watchRow(subsystem) {
  const cells = subsystem.colours.map((severity, at) => {
    const { name, mark } = catalogue.colours[severity];
    return html("td", {}, html("button", { class: `cell ${name}`, tabindex: -1 },
      html("b", {}, `${mark} ${capital(name)}`), " ",
      html("span", {}, known(subsystem.indices[at]) && indexText(subsystem.indices[at])), " ",
      html("small", {}, catalogue.causes[subsystem.causes[at]])));
  });
  const month = zeroDateText(subsystem.zeroDate).replace(/^\d+ /, "");
  return html("tr", { "data-position": subsystem.position },
    html("th", { scope: "row" },
      html("a", { href: linkTo(subsystem) }, subsystem.name),
      subsystem.badges.map(([label, grave]) => [" ", html("span", { class: grave ? "flag grave" : "flag" }, label)]), " ",
      html("small", {}, subsystem.subtitle)),
    cells,
    one("#zero-heading") && html("td", { class: subsystem.zeroDate ? "extra" : "extra none", "data-label": "Zero margin" }, month),
    subsystem.cost_at_risk && html("td", { class: "extra cost", "data-label": "Cost at risk" }));
}

function makeWatchList() {
  const body = one("#watch-table").tBodies[0];
  for (const row of body.rows) catalogue.subsystems[row.dataset.position].row = row;
  const draw = (subsystems, { when }) => {
    closePanel();
    for (const subsystem of subsystems) subsystem.row ??= watchRow(subsystem);
    for (const { row, cost_at_risk: costs } of subsystems) {
      row.classList.remove("later");
      if (costs) one(".cost", row).textContent = costText(costs[when ?? 0]);
    }
    one("#cost-when")?.replaceChildren(horizonText(catalogue.horizons[when ?? 0]).toLowerCase());
    body.replaceChildren(...subsystems.map((subsystem) => subsystem.row));
  };
  const matches = (subsystem, words) => holdsAll(folded(subsystem.name), words) || foundMember(subsystem, words) !== undefined;
  return new PagedList({ prefix: "", pager: one("#watch-pager"), noun: "subsystem", size: 100, items: catalogue.subsystems, matches, draw });
}

function parameterRow({ name, position, zeroDate }) {
  const subsystem = catalogue.subsystems[catalogue.owners[position]];
  const cells = catalogue.horizons.map((_, horizon) => {
    const { colour, cause, ei } = cellOf(position, horizon);
    const look = { class: `chip ${colour.name}`, role: "img", title: cause, "aria-label": `${colour.name}, ${cause}, EI ${indexText(ei)}` };
    return html("td", {}, html("span", look, colour.mark, known(ei) && html("span", {}, indexText(ei))));
  });
  return html("tr", {},
    html("th", { scope: "row" }, html("a", { href: linkTo(subsystem, 0, name) }, name), html("small", { class: "on-phone" }, subsystem.name)),
    html("td", { class: "optional" }, subsystem.name),
    cells,
    html("td", { class: "n optional" }, zeroDateText(zeroDate)),
    html("td", { class: "n optional" }, number(catalogue.counts[position])));
}

function makeParameterList() {
  const width = catalogue.horizons.length;
  const items = catalogue.names.map((name, position) => {
    const colours = catalogue.colour.subarray(position * width, (position + 1) * width);
    const indices = Array.from(catalogue.ei.subarray(position * width, (position + 1) * width), orNull);
    const firstRed = colours.findIndex(isRed);
    // Soonest red, then worst colour today, then least index, folded into one number that sorts quickly.
    const urgency = 100 * (firstRed < 0 ? width : firstRed) - 10 * colours[0] + Math.atan(indices[0] ?? Infinity);
    return { name, position, colours, indices, urgency, zeroDate: catalogue.zeroDates[position] };
  });
  const draw = (shown) => one("#parameter-table").tBodies[0].replaceChildren(...shown.map(parameterRow));
  const matches = (item, words) => holdsAll(parameterText(item.position), words);
  return new PagedList({ prefix: "parameter-", pager: one("#parameter-pager"), noun: "parameter", size: 20, items, matches, draw });
}
