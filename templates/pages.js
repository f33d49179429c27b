// Every page works without this. It adds search and copy buttons, and takes files for inspection.
for (const element of document.querySelectorAll(".needs-script")) element.hidden = false;

for (const button of document.querySelectorAll("button.copy")) {
  button.addEventListener("click", async () => {
    const value = button.previousElementSibling;
    getSelection().selectAllChildren(value);
    // The clipboard API is there only on HTTPS and loopback.
    if (navigator.clipboard) await navigator.clipboard.writeText(value.textContent);
    else document.execCommand("copy");
    button.firstChild.data = "Copied";
    setTimeout(() => (button.firstChild.data = "Copy"), 1500);
  });
}

for (const card of document.querySelectorAll(".searchable")) makeSearchable(card);

function makeSearchable(card) {
  // A row is a list of positions among the cells, and a cell is its text, its note and its style.
  const [cells, rows] = JSON.parse(card.querySelector("script").textContent);
  const [body, more] = [card.querySelector("tbody"), card.querySelector(".more")];
  const [search, filters] = [card.querySelector("input"), [...card.querySelectorAll("select")]];
  const names = [...card.querySelectorAll("th")].map((header) => header.textContent);
  const step = body.rows.length;
  let found = rows;

  function draw(from) {
    if (from === 0) body.replaceChildren();
    for (const row of found.slice(from, from + step)) {
      const line = body.insertRow();
      for (const [text, note, style] of row.map((position) => cells[position])) {
        const cell = line.insertCell();
        cell.dataset.name = names[cell.cellIndex];
        cell.append(Object.assign(document.createElement("span"), { textContent: text, className: style }));
        if (note) cell.append(Object.assign(document.createElement("small"), { textContent: note }));
      }
    }
    more.hidden = body.rows.length >= found.length;
    const count = `${found.length.toLocaleString("en")} ${card.dataset.noun}${found.length === 1 ? "" : "s"}.`;
    card.querySelector("[role=status]").textContent = more.hidden ? count : `The first ${body.rows.length} of ${count}`;
  }

  function find() {
    const wanted = search.value.trim().toLowerCase();
    const holds = cells.map(([text, note]) => `${text} ${note}`.toLowerCase().includes(wanted));
    const chosen = filters.filter((filter) => filter.value);
    const passes = (row) => chosen.every((filter) => cells[row[filter.dataset.column]][0] === filter.value);
    found = rows.filter((row) => row.some((position) => holds[position]) && passes(row));
    draw(0);
  }

  for (const filter of filters) {
    const texts = new Set(rows.map((row) => cells[row[filter.dataset.column]][0]));
    for (const text of [...texts].sort()) filter.add(new Option(text, text));
  }
  card.addEventListener("input", find);
  more.hidden = step >= rows.length;
  more.addEventListener("click", () => draw(body.rows.length));
}

const form = document.getElementById("inspect");
// The file stays until text is pasted in its place, so that other options can be tried on it.
let keptFile = null;
let latestInspection = 0;
if (form) {
  const picker = form.querySelector("input[type=file]");
  picker.addEventListener("change", () => keep(picker.files[0]).then(() => (picker.value = "")));
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (event.dataTransfer.files.length === 0) return;
    event.preventDefault();
    keep(event.dataTransfer.files[0]);
  });
  form.elements.message.addEventListener("input", () => keep(null));
  form.addEventListener("change", (event) => event.target !== picker && inspect());
  form.addEventListener("submit", (event) => {
    if (!keptFile) return;
    event.preventDefault();
    inspect();
  });
}

function keep(file) {
  keptFile = file;
  if (file) form.elements.message.value = "";
  document.getElementById("kept").textContent = file ? `The file is ${file.name}.` : "";
  return inspect();
}

async function inspect() {
  const file = keptFile;
  if (!file) return;
  const own = ++latestInspection;
  const result = document.getElementById("result");
  const query = new URLSearchParams(new FormData(form));
  query.delete("message");
  result.textContent = `Reading ${file.name}…`;
  try {
    const headers = { "Content-Type": "application/octet-stream" };
    const reply = await fetch(`${form.action}?${query}`, { method: "POST", headers, body: file });
    const text = await reply.text();
    if (own !== latestInspection) return;
    if (!reply.headers.get("Content-Type")?.startsWith("text/html")) throw new Error(text);
    const page = new DOMParser().parseFromString(text, "text/html");
    result.replaceChildren(...(page.getElementById("result") ?? page.querySelector("main")).children);
  } catch (error) {
    result.textContent = `${file.name} was not inspected: ${error.message}`;
  }
}
