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

for (const button of document.querySelectorAll("button.print")) {
  const sheet = button.closest(".sheet");
  button.addEventListener("click", () => {
    sheet.classList.add("alone");
    print();
  });
  addEventListener("afterprint", () => sheet.classList.remove("alone"));
}

// The rules are those of search.rs.
function folded(text) {
  return text.normalize("NFD").toLowerCase().replace(/[\u0300-\u036f]/g, "");
}

function makeSearchable(card) {
  // A row is a list of positions among the cells, and a cell is a `Cell` of table.rs.
  const [cells, rows] = JSON.parse(card.querySelector("script").textContent);
  const [body, more] = [card.querySelector("tbody"), card.querySelector(".more")];
  const [search, filters] = [card.querySelector("input"), [...card.querySelectorAll("select")]];
  const names = [...card.querySelectorAll("th")].map((header) => header.textContent);
  const step = body.rows.length;
  const choicesOf = ([text, , , others]) => [text, ...others];
  let found = rows;
  let foldedCells = null;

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
    const none = `Nothing matches, among ${rows.length.toLocaleString("en")} ${card.dataset.noun}s. That is no all-clear: check the spelling, and that the export has the person.`;
    const some = more.hidden ? count : `The first ${body.rows.length} of ${count}`;
    card.querySelector("[role=status]").textContent = found.length === 0 ? none : some;
  }

  function find() {
    foldedCells ??= cells.map(([text, note]) => folded(`${text} ${note}`));
    const words = folded(search.value).split(/[\s,]+/);
    const hasWords = (row) => words.every((word) => row.some((position) => foldedCells[position].includes(word)));
    const chosen = filters.filter((filter) => filter.value);
    const passes = (row) => chosen.every((filter) => choicesOf(cells[row[filter.dataset.column]]).includes(filter.value));
    found = rows.filter((row) => hasWords(row) && passes(row));
    draw(0);
  }

  for (const filter of filters) {
    const texts = new Set(rows.flatMap((row) => choicesOf(cells[row[filter.dataset.column]])));
    for (const text of [...texts].sort()) filter.add(new Option(text, text));
  }
  card.addEventListener("input", find);
  // After Back, the browser fills the fields in again and tells nobody.
  addEventListener("pageshow", () => setTimeout(() => [search, ...filters].some((field) => field.value) && find()));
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
  // The report on a pasted text follows these fields too, or it would be of an earlier choice.
  for (const name of ["app", "user", "redact"]) {
    form.elements[name].addEventListener("change", () => form.elements.message.value && form.requestSubmit());
  }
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
