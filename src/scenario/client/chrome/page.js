// Runs in each page before its own scripts, so that samlsim can tell when the page has settled.
(() => {
  // A longer timer is a time-out or a poll, not a step towards showing the page.
  const LONGEST_TIMER = 3000;
  // A timer that is set again and again is a clock or an animation.
  const MOST_REPEATS = 3;
  // How long a page with scripts must go unchanged.
  const QUIET = 50;
  // A page that never stops changing is read after this long.
  const LONGEST_CHANGE = 2000;

  const pending = new Set();
  const repeats = new Map();
  for (const [set, clear] of [["setTimeout", "clearTimeout"], ["setInterval", "clearInterval"]]) {
    const start = window[set];
    const stop = window[clear];
    window[set] = (callback, delay, ...rest) => {
      const key = `${delay} ${callback}`;
      repeats.set(key, (repeats.get(key) ?? 0) + 1);
      if (typeof callback !== "function" || delay > LONGEST_TIMER || repeats.get(key) > MOST_REPEATS) {
        return start(callback, delay, ...rest);
      }
      const timer = start((...values) => {
        pending.delete(timer);
        callback(...values);
      }, delay, ...rest);
      pending.add(timer);
      return timer;
    };
    window[clear] = (timer) => {
      pending.delete(timer);
      stop(timer);
    };
  }

  let lastChange = 0;
  let lastBusy = 0;
  const changed = () => (lastChange = performance.now());
  new MutationObserver(changed).observe(document, { subtree: true, childList: true, characterData: true });

  const isBusy = () => {
    const now = performance.now();
    if (document.readyState !== "complete" || pending.size > 0) {
      lastBusy = now;
      return true;
    }
    const isChanging = now - Math.max(lastChange, lastBusy) < QUIET && now - lastBusy < LONGEST_CHANGE;
    return document.scripts.length > 0 && isChanging;
  };

  const collapse = (text) => (text ?? "").split(/\s+/).filter(Boolean).join(" ");
  const words = (control) =>
    collapse(control.tagName === "INPUT" ? control.value || control.alt || "Submit" : control.textContent) ||
    collapse(control.ariaLabel ?? control.querySelector("img")?.alt);

  Object.defineProperty(window, Symbol.for("samlsim"), {
    value: {
      read(hadRequests) {
        if (hadRequests) lastBusy = performance.now();
        const isMarkup = /html|xml/.test(document.contentType);
        // Chrome shows JSON and plain text inside a page of its own.
        const text = isMarkup ? (document.body?.innerText ?? document.documentElement?.textContent) : document.querySelector("pre")?.textContent;
        return {
          busy: isBusy(),
          url: location.href,
          text: (text ?? "").toWellFormed(),
          source: isMarkup ? (document.documentElement?.outerHTML ?? "").toWellFormed() : "",
        };
      },

      // With no text, it submits the form that holds a SAML message.
      press(text) {
        changed();
        if (!text) {
          const field = document.querySelector("[name=SAMLRequest], [name=SAMLResponse]");
          return HTMLFormElement.prototype.submit.call(field.form);
        }
        const controls = [...document.querySelectorAll("a, button, input")].filter((control) => words(control) === text);
        const control = controls.find((control) => control.checkVisibility()) ?? controls[0];
        // Only this tab is followed.
        control.removeAttribute("target");
        control.form?.removeAttribute("target");
        control.click();
      },

      async post(url, body) {
        const headers = { "Content-Type": "application/json" };
        const reply = await fetch(url, { method: "POST", headers, body, referrerPolicy: "strict-origin-when-cross-origin" });
        return { url: reply.url, status: reply.status, text: (await reply.text()).toWellFormed() };
      },
    },
  });
})();
