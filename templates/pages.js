// Every page works without this. It adds copy buttons, and takes files for inspection.
for (const element of document.querySelectorAll(".needs-script")) element.hidden = false;

for (const button of document.querySelectorAll("button.copy")) {
  button.addEventListener("click", async () => {
    const value = button.previousElementSibling;
    getSelection().selectAllChildren(value);
    // The clipboard API is there only on HTTPS and loopback.
    if (navigator.clipboard) await navigator.clipboard.writeText(value.textContent);
    else document.execCommand("copy");
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  });
}

const form = document.getElementById("inspect");
if (form) {
  const picker = form.querySelector("input[type=file]");
  picker.addEventListener("change", () => inspect(picker.files[0]).then(() => (picker.value = "")));
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (event.dataTransfer.files.length === 0) return;
    event.preventDefault();
    inspect(event.dataTransfer.files[0]);
  });
}

async function inspect(file) {
  if (!file) return;
  const result = document.getElementById("result");
  const query = new URLSearchParams(new FormData(form));
  query.delete("message");
  result.textContent = `Reading ${file.name}…`;
  try {
    const headers = { "Content-Type": "application/octet-stream" };
    const reply = await fetch(`${form.action}?${query}`, { method: "POST", headers, body: file });
    const text = await reply.text();
    if (!reply.headers.get("Content-Type")?.startsWith("text/html")) throw new Error(text);
    const page = new DOMParser().parseFromString(text, "text/html");
    result.replaceChildren(...(page.getElementById("result") ?? page.querySelector("main")).children);
  } catch (error) {
    result.textContent = `${file.name} was not inspected: ${error.message}`;
  }
}
