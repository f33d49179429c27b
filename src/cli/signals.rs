//! Ending on a signal without leaving a temporary file or a browser behind.

#[cfg(unix)]
pub fn clean_up_on_signals() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;
    use signal_hook::low_level::emulate_default_handler;

    let ignored = ignored_signals();
    let heeded = [SIGHUP, SIGINT, SIGTERM].into_iter();
    let heeded = heeded.filter(|signal| ignored & (1 << (signal - 1)) == 0);
    let Ok(mut signals) = Signals::new(heeded) else { return };
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            crate::clean_up_before_exit(|| drop(emulate_default_handler(signal)));
        }
    });
}

/// A bit for each signal that the parent, such as `nohup`, has turned off. Only Linux tells
/// without `unsafe`.
#[cfg(unix)]
fn ignored_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0)
}

#[cfg(not(unix))]
pub fn clean_up_on_signals() {
    // The code that a shell gives for Ctrl-C.
    let _ = ctrlc::set_handler(|| crate::clean_up_before_exit(|| std::process::exit(130)));
}
