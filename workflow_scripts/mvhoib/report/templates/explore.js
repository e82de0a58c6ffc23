// The report's interactive parts. DataTables sorts and filters, and Plotly draws.
// explorer.py prepares the data. A text of the user's goes into the page only as textContent,
// or through `escaped`, since both libraries read strings as markup.

const COLOURS = ["#2563a8", "#d9662b", "#0e8a74", "#7c3aad", "#b2182b", "#8c6d31", "#d6609a"];
const GREY = "#9aa3ae";
const FONT = { family: "system-ui, sans-serif", size: 12 };
const CHART = { responsive: true, displayModeBar: false };
const FILTERED_FROM = 6; // a shorter table is only sorted

const byId = (id) => document.getElementById(id);
const escaped = (text) => String(text).replace(/[&<>]/g, (c) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[c]);
const colourOf = (group) => COLOURS[group % COLOURS.length];
const jitter = (index) => ((index * 0.618034) % 1) - 0.5;

async function unpacked(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

async function library(id) {
  return import(URL.createObjectURL(new Blob([await unpacked(id)], { type: "text/javascript" })));
}

let plotly; // It is large, so it is unpacked after the tables are ready.
async function draw(element, traces, layout) {
  await (plotly ??= library("packed-plotly"));
  const margin = { l: 60, r: 10, t: 10, b: 45 };
  return window.Plotly.newPlot(element, traces, { font: FONT, margin, showlegend: false, hovermode: "closest", ...layout }, CHART);
}

const { regions, cortex, rows, shapes, scans, quality } = JSON.parse(await unpacked("packed-data"));
const DataTable = (await library("packed-datatables")).jQuery.fn.dataTable;
const nameOf = (shape) => shape.name ?? shape.regions.map((region) => regions.names[region]).join(", ");

// ---- Tables

function leadingNumber(html) {
  const text = html.replace(/<[^>]*>/g, "").replaceAll("−", "-").replaceAll(",", "");
  const number = parseFloat(text.match(/[-+]?\d*\.?\d+(e[-+]?\d+)?/));
  return Number.isNaN(number) ? "" : text.includes("&lt;") ? number / 2 : number;
}

function makeClickable(row) {
  if (!Object.hasOwn(shapes, row.dataset.finding)) return;
  row.classList.add("clickable");
  row.tabIndex = 0;
}

const LANGUAGE = {
  search: "",
  searchPlaceholder: "Filter this table",
  zeroRecords: "No row matches your search.",
  emptyTable: "This study has no results for single regions.",
  info: "Showing rows _START_ to _END_ of _TOTAL_",
  infoEmpty: "Showing no rows",
  infoFiltered: "(_MAX_ without the search)",
};

function sortable(table) {
  const isLong = table.tBodies[0].rows.length >= FILTERED_FROM;
  const columns = [...table.tHead.rows[0].cells].map((heading) =>
    heading.matches(".text") ? {} : { type: "num", render: (cell, use) => (use === "sort" ? leadingNumber(cell) : use === "filter" ? cell.replace(/<[^>]*>/g, "") : cell) },
  );
  const layout = { topStart: isLong ? "search" : null, topEnd: null, bottomStart: null, bottomEnd: null };
  return new DataTable(table, { columns, layout, order: [], paging: false, autoWidth: false, language: LANGUAGE });
}

function allResults() {
  const text = (title, index) => ({ title, className: "text", data: index, render: DataTable.render.text() });
  const named = (title, index, digits) => ({
    title,
    type: "num",
    data: index,
    render: (cell, use) => (!cell || cell[1] === null ? "" : use === "sort" ? cell[1] : `${cell[0]} = ${cell[1].toFixed(digits).replace("-", "−")}`),
  });
  const p = (value, use) => (value === null ? (use === "sort" ? 2 : "") : use === "sort" ? value : value < 0.001 ? "&lt; 0.001" : value.toFixed(value < 0.1 ? 3 : 2));
  byId("explore").hidden = false;
  return new DataTable(byId("all-results"), {
    data: rows,
    columns: [
      { title: "Regions", className: "text regions", type: "string", data: 0, render: (key) => escaped(nameOf(shapes[key])) },
      text("Kind", 1),
      { ...text("Tested term", 2), visible: rows.some((row) => row[2]) },
      text("Result", 3),
      named("Statistic", 4, 1),
      named("Effect size", 5, 2),
      { title: "Family-wise p", type: "num", data: 6, render: p },
    ],
    createdRow: (row, cells) => {
      row.dataset.finding = cells[0];
      makeClickable(row);
    },
    layout: { topStart: "search", topEnd: null, bottomStart: "info", bottomEnd: { paging: { buttons: 3, firstLast: false } } },
    order: [],
    autoWidth: false,
    language: LANGUAGE,
  });
}

document.querySelectorAll("tr[data-finding]").forEach(makeClickable);
const tables = [...document.querySelectorAll("main table")].filter((table) => table.tHead).map(sortable);
const results = allResults();
const ofFindings = tables.filter((table) => table.table().node().querySelector(".clickable"));

// ---- The search for a region

function regionsMatching(query) {
  const all = regions.names.map((_, region) => region);
  const lower = (region) => regions.names[region].toLowerCase();
  const attempts = [
    all.filter((region) => lower(region) === query),
    all.filter((region) => String(regions.numbers[region]) === query),
    regions.networks.filter(([name]) => name.toLowerCase() === query).flatMap(([, members]) => members),
    all.filter((region) => lower(region).includes(query)),
  ];
  return attempts.find((found) => found.length) ?? [];
}

function search(typed) {
  const query = typed.trim().toLowerCase();
  const found = new Set(query ? regionsMatching(query) : []);
  const involves = (key) => shapes[key]?.regions.some((region) => found.has(region)) ?? false;
  results.search.fixed("region", query ? (_, cells) => involves(cells[0]) : null).draw();
  for (const table of ofFindings) {
    table.search.fixed("region", query ? (_, __, index) => involves(table.row(index).node().dataset.finding) : null).draw();
  }
  const names = [...found].map((region) => regions.names[region]);
  const named = names.length === 1 ? `region ${names[0]}` : `any of ${names.length} regions (${names.slice(0, 6).join(", ")}${names.length > 6 ? ", …" : ""})`;
  const status = found.size ? `This table and those below show only the results that involve ${named}.` : `No region's name contains “${typed}”.`;
  byId("search-status").textContent = query ? `${status} Clear the search box to see all results again.` : "";
  if (query) byId("search-status").scrollIntoView();
}

byId("region-names").append(...regions.names.map((name) => new Option(name)));
byId("region-search").hidden = false;
byId("region-search").addEventListener("input", (event) => search(event.target.value));

// ---- One finding, on the brain and by group

function linksOf(shape) {
  return shape.links ?? shape.regions.flatMap((first, at) => shape.regions.slice(0, at).map((second) => [first, second]));
}

function regionTraces(shape, points, type) {
  const along = (list) => Object.fromEntries([..."xyz"].slice(0, points[0].length).map((axis, at) => [axis, list.map((region) => points[region]?.[at] ?? null)]));
  const dots = (list, marker) => ({ type, mode: "markers", marker, ...along(list), text: list.map((region) => escaped(regions.names[region])), hoverinfo: "text" });
  const others = points.map((_, region) => region).filter((region) => !shape.regions.includes(region));
  const scale = type === "scatter" ? 2 : 1;
  return [
    dots(others, { size: 2.5 * scale, color: GREY }),
    { type, mode: "lines", ...along(linksOf(shape).flatMap((link) => [...link, null])), line: { color: COLOURS[1], width: (shape.links ? 2 : 5) / scale }, hoverinfo: "skip" },
    dots(shape.regions, { size: (shape.regions.length > 8 ? 4 : 6) * scale, color: COLOURS[1] }),
  ];
}

function regionLabels(shape, points) {
  const named = shape.regions.length > 5 ? [] : shape.regions;
  return named.map((region, at) => {
    const [x, y, z] = points[region];
    return { x, y, z, text: escaped(regions.names[region]), ax: 0, ay: (at % 2 ? 1 : -1) * (22 + 9 * at), arrowwidth: 1, arrowhead: 0, bgcolor: "#fffc" };
  });
}

// A browser allows only a few WebGL contexts, so this is tried once.
const canTurn = Boolean(regions.coordinates && document.createElement("canvas").getContext("webgl"));

function drawBrain(shape) {
  const hidden = { visible: false };
  const margin = { l: 0, r: 0, t: 0, b: 0 };
  if (canTurn) {
    byId("brain-caption").textContent = "The finding's regions are orange, and the others grey. Drag the brain to turn it.";
    const surface = { type: "mesh3d", ...cortex, color: "#b8c0cc", opacity: 0.09, hoverinfo: "skip" };
    const sides = { type: "scatter3d", mode: "text", text: ["Left", "Right", "Front"], x: [-85, 85, 0], y: [-20, -20, 85], z: [0, 0, 0], textfont: { color: "#545e6b" }, hoverinfo: "skip" };
    const camera = { eye: { x: -1.1, y: -0.25, z: 0.6 } };
    const scene = { xaxis: hidden, yaxis: hidden, zaxis: hidden, aspectmode: "data", camera, annotations: regionLabels(shape, regions.coordinates) };
    return draw(byId("finding-brain"), [surface, sides, ...regionTraces(shape, regions.coordinates, "scatter3d")], { margin, scene });
  }
  const angle = (region) => (2 * Math.PI * region) / regions.names.length;
  const points = regions.coordinates?.map(([x, y]) => [x, y]) ?? regions.names.map((_, region) => [Math.sin(angle(region)), Math.cos(angle(region))]);
  byId("brain-caption").textContent = regions.coordinates
    ? "The finding's regions are orange. The brain is seen from above, because this browser cannot draw in three dimensions."
    : "The finding's regions are orange. The regions stand in a circle, because the study gave no coordinates for them.";
  return draw(byId("finding-brain"), regionTraces(shape, points, "scatter"), { margin, xaxis: hidden, yaxis: { ...hidden, scaleanchor: "x" }, dragmode: false, annotations: regionLabels(shape, points) });
}

function scanTraces(values) {
  const isRepeated = new Set(scans.person).size < values.length;
  const isContinuous = !scans.ticks.length;
  const shift = (group) => (scans.title && !isContinuous ? 0.3 * (group - (scans.groups.length - 1) / 2) : 0);
  const place = (scan) => scans.x[scan] + shift(scans.group[scan]);
  const all = values.map((_, scan) => scan);
  const ofPeople = Object.values(Object.groupBy(all, (scan) => scans.person[scan]));
  const joined = ofPeople.flatMap((own) => [...own.sort((a, b) => scans.x[a] - scans.x[b]), null]);
  const lines = { mode: "lines", x: joined.map((scan) => (scan === null ? null : place(scan))), y: joined.map((scan) => values[scan] ?? null), line: { color: "#ccd2da", width: 1 }, hoverinfo: "skip", showlegend: false };
  const groups = scans.groups.flatMap((name, group) => {
    const own = all.filter((scan) => scans.group[scan] === group);
    const y = own.map((scan) => values[scan]);
    const spread = isRepeated || isContinuous ? 0 : 0.45;
    const marker = { color: colourOf(group), size: values.length > 300 ? 4 : 6, opacity: 0.6 };
    const dots = { mode: "markers", name: escaped(name), x: own.map((scan) => place(scan) + spread * jitter(scan)), y, marker, text: own.map((scan) => escaped(scans.name[scan])), hoverinfo: "text+y" };
    const box = { type: "box", x: own.map(place), y, width: spread ? 0.55 : 0.22, boxpoints: false, fillcolor: "#fff0", line: { color: colourOf(group), width: 1.5 }, hoverinfo: "skip", showlegend: false };
    return isContinuous ? [dots] : [box, dots];
  });
  return isRepeated && !isContinuous ? [lines, ...groups] : groups;
}

function drawValues(shape) {
  const [chart, caption] = [byId("finding-values"), byId("values-caption")];
  const yaxis = { title: { text: shape.unit }, zeroline: false, automargin: true };
  chart.hidden = !shape.values && !shape.means.length;
  if (shape.values) {
    const boxes = scans.ticks.length ? " The boxes mark the median and quartiles." : "";
    caption.textContent = `Each dot is a scan, before any adjustment for confounds.${boxes}`;
    const ticks = scans.ticks.length ? { tickvals: scans.ticks.map((_, at) => at), ticktext: scans.ticks.map(escaped), showgrid: false } : {};
    const xaxis = { title: { text: escaped(scans.title) }, zeroline: false, automargin: true, ...ticks };
    return draw(chart, scanTraces(shape.values), { xaxis, yaxis, showlegend: Boolean(scans.title) && scans.groups.length > 1 });
  }
  if (chart.hidden) {
    caption.textContent = "This result summarises many values, so it has no single value for each scan.";
    return;
  }
  const [names, means, sds] = [0, 1, 2].map((at) => shape.means.map((cell) => cell[at]));
  caption.textContent = `Each dot is a mean, before any adjustment for confounds.${sds[0] === null ? "" : " The bars are standard deviations. Single scans are shown only for the strongest findings."}`;
  const x = names.map((_, at) => at);
  const trace = { mode: "markers", x, y: means, marker: { size: 10, color: COLOURS[0] }, error_y: { array: sds, visible: sds[0] !== null, color: COLOURS[0] }, hoverinfo: "y" };
  return draw(chart, [trace], { yaxis, xaxis: { tickvals: x, ticktext: names.map(escaped), range: [-0.6, x.length - 0.4], zeroline: false, showgrid: false, automargin: true } });
}

function show(row) {
  const shape = shapes[row.dataset.finding];
  const headings = [...row.closest("table").tHead.rows[0].cells];
  const tidy = (element) => element.textContent.trim().replace(/\s+/g, " ");
  const facts = [...row.cells].filter((cell) => tidy(cell) && !cell.matches(".regions")).map((cell) => `${tidy(headings[cell.cellIndex])}: ${tidy(cell)}`);
  document.querySelector(".chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
  byId("finding-title").textContent = shape.name ?? `${shape.regions.length > 1 ? "Regions" : "Region"} ${nameOf(shape)}`;
  byId("finding-facts").textContent = facts.join(" · ");
  byId("finding").show();
  drawBrain(shape);
  drawValues(shape);
}

// Hidden charts would go on drawing, and on catching clicks.
byId("finding").addEventListener("close", ({ target }) => {
  if (!target.open) for (const chart of ["finding-brain", "finding-values"]) window.Plotly?.purge(byId(chart));
});
document.addEventListener("click", (event) => {
  const row = event.target.closest("tr.clickable");
  if (row) show(row);
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") byId("finding").close();
  if (event.key === "Enter" && event.target.matches("tr.clickable")) {
    event.preventDefault();
    show(event.target);
  }
});

// ---- The quality of every scan

function nameScan(scan) {
  const link = document.createElement("a");
  link.href = `subjects/${encodeURIComponent(scans.name[scan])}/${quality.picture[scan]}`;
  link.textContent = `Open the quality record of ${scans.name[scan]}.`;
  byId("chosen-scan").replaceChildren(link);
}

async function drawQuality() {
  const names = [...new Set(quality.row)].sort();
  const y = quality.row.map((name, scan) => names.indexOf(name) + 0.6 * jitter(scan));
  const byRow = { tickvals: names.map((_, at) => at), ticktext: names.map(escaped), range: [names.length - 0.5, -0.5], showgrid: false };
  const charts = quality.measures.map(([title, x]) => [title, x, y, byRow]);
  if (quality.motion) charts.push(["Head motion (mm)", ...quality.motion, { title: { text: "Mean correlation" } }]);
  const elements = charts.map(() => byId("scan-charts").appendChild(document.createElement("div")));
  for (const [at, [title, x, up, axis]] of charts.entries()) {
    const dots = { mode: "markers", x, y: up, text: scans.name.map(escaped), hoverinfo: "text+x", marker: { color: COLOURS[0], size: 6, opacity: 0.55 } };
    const layout = { height: Math.max(240, 60 + 17 * names.length), dragmode: false, xaxis: { title: { text: title }, zeroline: false }, yaxis: { ...axis, zeroline: false, automargin: true } };
    (await draw(elements[at], [dots], layout)).on("plotly_click", ({ points }) => nameScan(points[0].pointIndex));
  }
}

byId("every-scan").hidden = false;
drawQuality();
