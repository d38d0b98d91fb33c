"use strict";
const content = JSON.parse(document.getElementById("content").textContent);
const config = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };
const PRINT_WIDTH = 660; // px, inside a card on A4 with the margins of page.css
const PRINT_HEIGHT = 800; // leaves room for a heading and a caption
const NARROW = 480;
const LETTER = 7; // px, a generous width

function save(name, type, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Lines that fit a width. A long word is broken, but not inside an entity such as &amp;.
function lines(words, width) {
  const most = Math.floor(width / LETTER), found = [];
  for (const word of words.match(new RegExp(`(?:&\\w+;|\\S){1,${most}}`, "gu")) ?? []) {
    if (found.length && found.at(-1).length + word.length < most) found.push(`${found.pop()} ${word}`);
    else found.push(word);
  }
  return found;
}

function wrapped(words, width) {
  return words.split("<br>").flatMap((line) => lines(line, width)).join("<br>");
}

// A copy of a figure whose words fit this width.
function fitted(figure, width) {
  const { data, layout } = structuredClone(figure);
  layout.width = width;
  for (const trace of data) trace.name &&= wrapped(trace.name, width - 150);
  const { xaxis, yaxis } = layout;
  const named = yaxis.ticktext ? 0.4 * width : 0;
  if (xaxis.title) xaxis.title.text = wrapped(xaxis.title.text, width - 90 - named);
  if (yaxis.ticktext) {
    yaxis.ticktext = yaxis.ticktext.map((name) => wrapped(name, named));
    const tallest = Math.max(...yaxis.ticktext.map((name) => name.split("<br>").length));
    layout.height += 16 * (tallest - 1) * yaxis.ticktext.length;
  }
  if (width < NARROW) {
    // The names of limits would take a third of the width.
    layout.margin.r = Math.min(layout.margin.r, 54);
    for (const note of layout.annotations.filter((note) => note.name === "limit")) {
      Object.assign(note, { text: wrapped(note.text, 63), font: { size: 9 } });
    }
    layout.legend.y += 20 / (layout.height - 100); // room for a heading of two lines
    for (const heading of layout.annotations.filter((note) => note.yref === "paper")) {
      const text = wrapped(heading.text, width + 40);
      Object.assign(heading, { text, xanchor: "left", align: "left", xshift: -50, yshift: 5, font: { size: 10 } });
    }
    // A heat map has room for its figures or for its colour bar.
    for (const trace of data.filter((trace) => trace.texttemplate?.includes("{z"))) {
      trace.textfont.size = 8;
      if ((width - named - 40) / trace.x.length >= 34) trace.showscale = false;
      else trace.texttemplate = "%{text}";
    }
  }
  return { data, layout };
}

// Plotly draws before it returns, which printing relies on.
function draw(index, width) {
  const chart = document.getElementById(`chart-${index}`);
  width ??= Math.max(chart.clientWidth, 240); // it is 0 while the page is hidden
  if (chart.dataset.width == width) return;
  chart.dataset.width = width;
  const { data, layout } = fitted(content.figures[index], width);
  let height = layout.height;
  const done = Plotly.newPlot(chart, data, layout, config);
  const legend = chart.querySelector(".legend .scrollbox")?.getBBox().height ?? 0;
  if (legend > 30) Plotly.relayout(chart, { height: (height += Math.ceil(legend) - 20) });
  chart.style.height = `${height}px`;
  chart.style.setProperty("--fit", Math.min(1, PRINT_HEIGHT / height));
  return done;
}

// One chart at a time, so that the page can be read while the rest are drawn.
async function drawAll() {
  for (const index of content.figures.keys()) {
    await draw(index);
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = content.figures.length;
}
let drawn = drawAll();
const drawAgain = () => (drawn = drawn.then(drawAll));
addEventListener("resize", drawAgain);
addEventListener("afterprint", drawAgain);

addEventListener("beforeprint", () => {
  for (const index of content.figures.keys()) draw(index, PRINT_WIDTH);
  for (const table of document.querySelectorAll("table")) {
    table.classList.add("measured");
    table.style.setProperty("--fit", Math.min(1, (PRINT_WIDTH - 10) / table.offsetWidth));
    table.classList.remove("measured");
  }
});

// The chart under its title and the run that it is of.
async function asSvg(index) {
  const chart = document.getElementById(`chart-${index}`), [title, source] = content.headings[index];
  const [width, height] = [chart.clientWidth, chart.clientHeight];
  const image = await Plotly.toImage(chart, { format: "svg", imageDataOnly: true, width, height });
  const inner = new DOMParser().parseFromString(image, "image/svg+xml").documentElement;
  const element = (name, attributes, text = "") => {
    const made = document.createElementNS(inner.namespaceURI, name);
    for (const pair of Object.entries(attributes)) made.setAttribute(...pair);
    made.textContent = text;
    return made;
  };
  const heading = [
    ...lines(title, 0.8 * width).map((line) => [line, "font: bold 14px sans-serif"]),
    ...lines(source, width).map((line) => [line, "font: 11px sans-serif; fill: #525c69"]),
  ];
  const top = 8 + 17 * heading.length;
  const whole = element("svg", { width, height: top + height, viewBox: `0 0 ${width} ${top + height}` });
  inner.setAttribute("y", top);
  whole.append(
    element("title", {}, title),
    element("rect", { width, height: top, fill: "white" }),
    ...heading.map(([line, style], row) => element("text", { x: 8, y: 18 + 17 * row, style }, line)),
    inner,
  );
  return new XMLSerializer().serializeToString(whole);
}

document.addEventListener("click", async (event) => {
  const { svg, csv, name } = event.target.dataset;
  if (csv !== undefined) {
    event.preventDefault();
    // The byte-order mark tells a spreadsheet that the file is UTF-8.
    save(`${name}.csv`, "text/csv", "\ufeff" + content.tables[csv]);
  } else if (svg !== undefined) {
    await drawn;
    save(`${name}.svg`, "image/svg+xml", await asSvg(svg));
  }
});
