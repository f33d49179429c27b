// Reading a page as a person sees it, shadow DOM included, and acting on it. It follows activity.js.
const CONTROLS = "a[href], a[onclick], button, summary, [role=button], [role=link], [role=menuitem], input:is([type=submit], [type=button], [type=image])";
const FIELDS = "select, textarea, input:not([type=hidden], [type=submit], [type=button], [type=image], [type=reset])";
const SPINNERS = "[aria-busy=true], [role=progressbar]:not([aria-valuenow]), progress:not([value]), [class*=spinner i], [id*=spinner i]";
// Such words mean a spinner only on a page that says little else.
const WAITING_WORDS = /\b(loading|please wait|one moment|redirecting|signing (you )?in|logging (you )?in)\b|(…|\.\.\.)\s*$/i;
const LONGEST_WAITING_TEXT = 120;

// A closed shadow root can be had only as it is made.
const shadowRoots = new WeakMap();
const attachShadow = Element.prototype.attachShadow;
Element.prototype.attachShadow = function (options) {
  const root = attachShadow.call(this, options);
  shadowRoots.set(this, root);
  activity.observe(root);
  return root;
};
const shadowOf = (element) => element.shadowRoot ?? shadowRoots.get(element);

function allElements(root, found = []) {
  for (const element of root.querySelectorAll("*")) {
    found.push(element);
    if (shadowOf(element)) allElements(shadowOf(element), found);
  }
  return found;
}

const isVisible = (element) => element.checkVisibility({ visibilityProperty: true });
const collapse = (text) => (text ?? "").split(/\s+/).filter(Boolean).join(" ").toWellFormed();

// What `innerText` would give, if it looked into shadow roots and left out the fields.
function shownText(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.data.replace(/\s+/g, " ");
  if (node.nodeType !== Node.ELEMENT_NODE || node.matches(FIELDS)) return "";
  const { display, visibility } = getComputedStyle(node);
  if (display === "none" || visibility === "hidden" || node.localName === "noscript") return "";
  const slotted = node.assignedNodes?.() ?? [];
  const children = slotted.length > 0 ? slotted : (shadowOf(node) ?? node).childNodes;
  const text = [...children].map(shownText).join("");
  const isInline = (display.startsWith("inline") || display === "contents") && node.localName !== "br";
  return isInline ? text : `\n${text}\n`;
}

function nameByAria(element) {
  const ids = collapse(element.getAttribute("aria-labelledby")).split(" ");
  const named = ids.map((id) => element.getRootNode().getElementById(id)?.textContent ?? "");
  return collapse(named.join(" ")) || collapse(element.ariaLabel);
}

function wordsOn(control) {
  const own = control.localName === "input" ? control.value || control.alt || "Submit" : shownText(control);
  return collapse(own) || nameByAria(control) || collapse(control.querySelector("img")?.alt ?? control.title);
}

function isEmpty(field) {
  if (field.type === "checkbox") return !field.checked;
  if (field.type !== "radio") return field.value === "";
  return ![...field.getRootNode().querySelectorAll("input:checked")].some((other) => other.name === field.name && other.form === field.form);
}

// The elements of the last reading. An ID is a position here.
let listed = [];

function listElements(elements) {
  const forms = elements.filter((element) => element.localName === "form");
  const formOf = (element) => (forms.includes(element.form) ? forms.indexOf(element.form) : null);
  // A styled checkbox is often hidden behind its label.
  const canBeFilled = (field) => !field.matches(":disabled") && !field.readOnly && [field, ...field.labels].some(isVisible);
  const controls = elements.filter((element) => element.matches(CONTROLS) && isVisible(element) && wordsOn(element));
  // Of two with the same words, the first is pressed.
  controls.sort((one, other) => one.matches(":disabled") - other.matches(":disabled"));
  const fields = elements.filter((element) => element.matches(FIELDS) && canBeFilled(element));
  listed = [...controls, ...fields];
  const kinds = ["email", "password", "search", "checkbox", "radio"];
  return {
    controls: controls.map((control, id) => ({ id, text: wordsOn(control), form: ["submit", "image"].includes(control.type) ? formOf(control) : null })),
    fields: fields.map((field, at) => ({
      id: controls.length + at,
      kind: field.localName === "select" ? "select" : kinds.includes(field.type) ? field.type : "text",
      label: nameByAria(field) || collapse(field.labels[0] && shownText(field.labels[0])),
      placeholder: collapse(field.placeholder),
      name: collapse(field.name),
      options: [...(field.options ?? [])].map((option) => ({ value: option.value.toWellFormed(), text: collapse(option.text) })),
      isEmpty: isEmpty(field),
      isRequired: field.required || field.ariaRequired === "true",
      form: formOf(field),
    })),
  };
}

function textOfPage(elements) {
  // Chrome shows JSON and plain text inside a page of its own.
  if (!/html|xml/.test(document.contentType)) return document.querySelector("pre")?.textContent;
  if (document.body && elements.some(shadowOf)) return shownText(document.body).replace(/\s*\n\s*/g, "\n").trim();
  return document.body?.innerText ?? document.documentElement?.textContent;
}

function isSpinning(elements, text, { controls, fields }) {
  const words = collapse(text);
  if (!words && controls.length + fields.length === 0) return true;
  const hasSpinner = elements.some((element) => element.matches(SPINNERS) && element.checkVisibility({ visibilityProperty: true, opacityProperty: true }));
  return hasSpinner || (words.length <= LONGEST_WAITING_TEXT && WAITING_WORDS.test(words));
}

// The directive of the page's Content-Security-Policy that has stopped a form.
let refusingPolicy = null;
addEventListener("securitypolicyviolation", ({ effectiveDirective, disposition, originalPolicy }) => {
  if (effectiveDirective === "form-action" && disposition === "enforce") refusingPolicy = collapse(originalPolicy.match(/form-action[^;]*/i)?.[0]);
});

const announce = (element, type, Kind = Event) => element.dispatchEvent(new Kind(type, { bubbles: true, cancelable: true, composed: true }));

Object.defineProperty(window, Symbol.for("samlsim"), {
  value: {
    // It gives null for a page that is not calm, unless the time is up.
    read(hadRequests, isLate) {
      if (hadRequests) activity.busy();
      if (!activity.isCalm() && !isLate) return null;
      const all = allElements(document);
      const text = (textOfPage(all) ?? "").toWellFormed();
      const elements = listElements(all);
      const source = /html|xml/.test(document.contentType) ? (document.documentElement?.outerHTML ?? "").toWellFormed() : "";
      return { url: location.href, text, source, elements, refusingPolicy, isSpinning: isSpinning(all, text, elements), activity: activity.report() };
    },

    press(id) {
      activity.changed();
      const control = listed[id];
      // Only this tab is followed.
      control.removeAttribute("target");
      control.form?.removeAttribute("target");
      // Some menus and buttons act before the click.
      for (const type of ["pointerdown", "mousedown", "pointerup", "mouseup"]) announce(control, type, PointerEvent);
      control.click();
    },

    // The input is a text, a tick or the position of an option.
    fill(id, input) {
      activity.changed();
      const field = listed[id];
      if (typeof input === "boolean") return field.checked === input || field.click();
      field.focus();
      // React notices a new value only if it is set past its own setter.
      if (typeof input === "string") Reflect.set(Object.getPrototypeOf(field), "value", input, field);
      else field.selectedIndex = input;
      announce(field, "input");
      announce(field, "change");
      field.blur();
    },

    sendMessage() {
      activity.changed();
      const field = document.querySelector("[name=SAMLRequest], [name=SAMLResponse]");
      HTMLFormElement.prototype.submit.call(field.form);
    },

    // A page with no origin of its own, such as an error page, has no storage.
    storage() {
      if (origin === "null") return null;
      return { origin, local: Object.entries(localStorage), session: Object.entries(sessionStorage) };
    },

    restoreStorage(kept) {
      if (origin === "null") return;
      for (const [store, items] of [[localStorage, kept?.local], [sessionStorage, kept?.session]]) {
        store.clear();
        if (kept?.origin === origin) for (const [key, value] of items) store.setItem(key, value);
      }
    },

    async post(url, body) {
      const headers = { "Content-Type": "application/json" };
      const reply = await fetch(url, { method: "POST", headers, body, referrerPolicy: "strict-origin-when-cross-origin" });
      return { url: reply.url, status: reply.status, text: (await reply.text()).toWellFormed() };
    },
  },
});
