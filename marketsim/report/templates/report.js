const MOST_POINTS = 3000, MOST_MARKS = 9;

// The chart of one stretch of its time axis, in as much detail as can be drawn quickly.
function within(whole, from, to) {
  const {marks} = whole.usermeta.zoom;
  const spec = structuredClone({...whole, datasets: {}, usermeta: {}});
  for (const [name, rows] of Object.entries(whole.datasets)) {
    for (const level of [0, 1, 2]) {
      const kept = rows.filter(row => row.detail >= level);
      spec.datasets[name] = kept.filter((row, i) => (kept[i + 1] ?? row).x >= from && (kept[i - 1] ?? row).x <= to);
      if (spec.datasets[name].length <= MOST_POINTS) break;
    }
  }
  const shown = marks.map(([places, texts]) => places.map((x, i) => [x, texts[i]]).filter(([x]) => from <= x && x <= to));
  const ticks = shown.find(found => found.length <= MOST_MARKS);
  (function visit(layer) {
    layer.layer?.forEach(visit);
    const x = layer.encoding?.x;
    if (!x) return;
    x.scale.domain = [from, to];
    if (!ticks) return;
    const [places, texts] = [0, 1].map(i => JSON.stringify(ticks.map(tick => tick[i])));
    Object.assign(x.axis, {values: JSON.parse(places), tickCount: MOST_MARKS, labelExpr: `${texts}[indexof(${places}, datum.value)]`});
  })(spec);
  return spec;
}

function zoomable(figure, place, whole) {
  const {span: [first, last], step} = whole.usermeta.zoom;
  let from = first, to = last, shown, grabbed;
  async function show(start, end) {
    const width = Math.min(Math.max(end - start, 6 * step), last - first);
    from = Math.min(Math.max((start + end - width) / 2, first), last - width);
    to = from + width;
    const drawn = await draw(place, within(whole, from, to));
    shown?.finalize();
    shown = drawn;
  }
  const moves = {in: [1 / 3, -1 / 3], out: [-1, 1], earlier: [-0.5, -0.5], later: [0.5, 0.5], all: [-1e9, 1e9]};
  for (const button of figure.querySelectorAll("button")) {
    const [left, right] = moves[button.value];
    button.onclick = () => show(from + left * (to - from), to + right * (to - from));
  }
  function timeAt(event) {
    const offset = event.clientX - place.querySelector("svg").getBoundingClientRect().left;
    return from + (to - from) * (offset - shown.view.origin()[0] - shown.view.padding().left) / shown.view.width();
  }
  place.style.cssText = "cursor: zoom-in; user-select: none";
  place.onpointerdown = event => { grabbed = timeAt(event); };
  place.onpointerup = event => {
    const here = timeAt(event), width = to - from;
    if (Math.abs(here - grabbed) > width / 100) show(Math.min(here, grabbed), Math.max(here, grabbed));
    else if (event.pointerType == "mouse") show(here - width / 6, here + width / 6);
  };
  show(first, last);
}

for (const figure of document.querySelectorAll("figure")) {
  const place = figure.querySelector(".chart");
  const spec = JSON.parse(figure.querySelector("script").textContent);
  if (spec.usermeta.zoom) zoomable(figure, place, spec);
  else draw(place, spec);
}
fitTables();
addEventListener("resize", fitTables);
addEventListener("toggle", fitTables, true);
