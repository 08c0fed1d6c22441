// Every figure and sentence was worked out by marketsim. This only finds the state and shows it.
const part = id => document.getElementById(id);
const specs = JSON.parse(part("specs").textContent), packed = JSON.parse(part("designs").textContent);
const demand = part("demand"), others = [...document.querySelectorAll(".vary")];
const unpacked = new Map(), views = new Map();
let wanted = Number(demand.value), queue = Promise.resolve(), waiting = 0;

function design() {
  const index = others.reduce((sum, slider) => sum * (Number(slider.max) + 1) + Number(slider.value), 0);
  if (!unpacked.has(index)) {
    const bytes = Uint8Array.from(atob(packed[index]), letter => letter.charCodeAt(0));
    unpacked.set(index, new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json());
  }
  return unpacked.get(index);
}

function nearest(stops) {
  return stops.reduce((best, stop, i) => Math.abs(stop - wanted) < Math.abs(stops[best] - wanted) ? i : best, 0);
}

function tell(slider, text) {
  slider.nextElementSibling.textContent = text;
  slider.setAttribute("aria-valuetext", text);
}

function fill(body, rows, named) {
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    cells.forEach(text => { row.insertCell().textContent = text; });
    if (named) row.cells[0].className = "name";
  }
}

async function chart(place, spec, rows) {
  const datasets = structuredClone(rows);
  if (!views.has(place)) return views.set(place, (await draw(place, {...structuredClone(spec), datasets})).view);
  const view = views.get(place);
  for (const name in datasets) view.data(name, datasets[name]);
  await view.resize().runAsync();
}

async function show() {
  const {stops, edges, states} = await design(), at = nearest(stops), state = states[at];
  if (waiting == 1) demand.value = stops[at];
  tell(demand, state.demand);
  for (const slider of others) tell(slider, JSON.parse(slider.dataset.stops)[slider.value]);
  for (const id of ["price", "facts", "range", "next", "shading"]) part(id).textContent = state[id];
  part("notes").textContent = state.notes.join(" ");
  fill(part("terms"), state.terms);
  fill(part("rents"), state.rents, true);
  part("before").hidden = part("after").hidden = !edges;
  if (waiting > 1) return;
  const figures = part("curves").children;
  while (figures.length < state.curves.length) part("curves").insertAdjacentHTML("beforeend", '<figure><h3></h3><div class="chart"></div></figure>');
  await chart(part("stack"), specs.stack, state.stack);
  for (const [i, figure] of [...figures].entries()) {
    if (figure.hidden = !state.curves[i]) continue;
    figure.firstChild.textContent = state.curves[i].title;
    await chart(figure.lastChild, specs.curve, state.curves[i].rows);
  }
}

// One at a time, so that a slow drawing cannot overwrite a later one.
function update(move) {
  document.body.setAttribute("aria-busy", ++waiting > 0);
  queue = queue.then(async () => {
    if (move) wanted = move(await design());
    await show();
  }).catch(console.error).finally(() => document.body.setAttribute("aria-busy", --waiting > 0));
}

const KEYS = {ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10};
demand.oninput = () => { wanted = Number(demand.value); update(); };
demand.onkeydown = event => {
  if (!(event.key in KEYS)) return;
  event.preventDefault();
  update(({stops}) => stops[Math.min(Math.max(nearest(stops) + KEYS[event.key], 0), stops.length - 1)]);
};
for (const slider of others) slider.oninput = () => update();
part("before").onclick = () => update(({stops, edges}) => edges.findLast(edge => edge < stops[nearest(stops)]) ?? edges[0]);
part("after").onclick = () => update(({stops, edges}) => edges.find(edge => edge > stops[nearest(stops)]) ?? edges.at(-1));
update();
