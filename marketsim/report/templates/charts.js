function draw(place, spec) {
  if (place.clientWidth < 520) {
    spec.config.axis.labelLimit = 110;
    spec.config.axis.tickCount = 4;
    spec.config.legend.labelLimit = 130;
    spec.config.axis.labelFontSize = spec.config.legend.labelFontSize = 10;
    spec.config.legend.columns = 3;
  }
  spec.config.padding = {top: 8, right: 8, bottom: 4, left: 2};
  return vegaEmbed(place, spec, {actions: false, renderer: "svg", logLevel: 1});
}

function fitTables() {
  for (const table of document.querySelectorAll(".scroll table")) {
    table.classList.remove("cards");
    table.classList.toggle("cards", table.scrollWidth > table.parentElement.clientWidth + 1);
  }
}
