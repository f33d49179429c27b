// Runs in each page before its own scripts, so that samlsim can tell what the page is still doing.
// `pace.rs` says what calm and silent mean.
const activity = (() => {
  // A page is not calm while it has a timer this short.
  const SHORT_TIMER = 500;
  // A longer timer than this is a time-out, and no step towards showing the page.
  const LONGEST_TIMER = 3000;
  // A timer that is set again and again is a clock or a poll. It is waited for three times, or
  // for two seconds if that is sooner.
  const MOST_REPEATS = 3;
  const LONGEST_REPEATING = 2000;
  // How long a page with scripts must go unchanged.
  const QUIET = 50;
  // A page that never stops changing counts as calm after this long.
  const LONGEST_CHANGE = 500;

  // The timers that are set, each with its delay, its kind and whether it is waited for.
  const timers = new Map();
  const timesSet = new Map();
  // For each kind of long timer that has run: when it first did, and what was stored before that.
  const longKindsRun = new Map();
  for (const [set, clear] of [["setTimeout", "clearTimeout"], ["setInterval", "clearInterval"]]) {
    const start = window[set];
    const stop = window[clear];
    window[set] = (callback, delay = 0, ...rest) => {
      if (typeof callback !== "function" || delay > LONGEST_TIMER) return start(callback, delay, ...rest);
      const kind = `${delay} ${callback}`;
      const repeats = timesSet.get(kind) ?? 0;
      timesSet.set(kind, repeats + 1);
      const timer = { delay, kind, isAwaited: repeats < MOST_REPEATS && repeats * delay < LONGEST_REPEATING };
      const run = (...values) => {
        timer.isAwaited = false;
        if (set === "setTimeout") timers.delete(id);
        if (delay > SHORT_TIMER && !longKindsRun.has(kind)) longKindsRun.set(kind, { at: performance.now(), before: stored() });
        callback(...values);
      };
      const id = start(run, delay, ...rest);
      timers.set(id, timer);
      return id;
    };
    window[clear] = (id) => {
      timers.delete(id);
      stop(id);
    };
  }

  function stored() {
    try {
      return JSON.stringify([document.cookie, { ...localStorage }, { ...sessionStorage }]);
    } catch {
      // A sandboxed page has no storage.
      return "";
    }
  }

  // WebCrypto works on another thread, with no timer or request to show for it.
  let computations = 0;
  const subtle = window.SubtleCrypto?.prototype ?? {};
  for (const name of Object.keys(subtle)) {
    const compute = subtle[name];
    subtle[name] = function (...values) {
      const result = compute.apply(this, values);
      if (!(result instanceof Promise)) return result;
      computations += 1;
      return result.finally(() => (computations -= 1));
    };
  }

  let lastChange = 0;
  let lastBusy = 0;
  const changed = () => (lastChange = performance.now());
  const observer = new MutationObserver(changed);
  const observe = (root) => observer.observe(root, { subtree: true, childList: true, characterData: true });
  observe(document);

  const awaited = () => [...timers.values()].filter((timer) => timer.isAwaited);
  const hasScripts = () => document.scripts.length > 0 || timesSet.size > 0;

  return {
    changed,
    observe,
    busy: () => (lastBusy = performance.now()),

    isCalm() {
      const now = performance.now();
      if (document.readyState !== "complete" || computations > 0 || awaited().some((timer) => timer.delay <= SHORT_TIMER)) {
        lastBusy = now;
        return false;
      }
      const isChanging = now - Math.max(lastChange, lastBusy) < QUIET && now - lastBusy < LONGEST_CHANGE;
      return !(hasScripts() && isChanging);
    },

    report() {
      const kindsSet = new Set([...timers.values()].map((timer) => timer.kind));
      // A timer that only looks, as a check for a login in another tab does, has done no work.
      const hasWorked = ({ at, before }) => lastBusy > at || stored() !== before;
      return {
        hasScripts: hasScripts(),
        isSilent: awaited().length === 0,
        hasDoneLateWork: [...longKindsRun].some(([kind, run]) => !kindsSet.has(kind) && hasWorked(run)),
      };
    },
  };
})();
