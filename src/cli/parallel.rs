//! Work spread over the cores, with its results streamed in order.

use std::sync::mpsc;
use std::thread;

/// Items to a hand-over between threads, and hand-overs that a worker may be ahead by. Few enough
/// that the waiting results stay in the processor's cache.
const CHUNK: usize = 8;
const AHEAD: usize = 4;

/// Calls `make` for each of `0..count` on all cores, and `take` with each result in turn. It stops
/// at the first error from `take`.
pub fn in_order<T: Send, E>(
    count: usize,
    make: impl Fn(usize) -> T + Sync,
    mut take: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let chunks = count.div_ceil(CHUNK);
    let workers = thread::available_parallelism().map_or(1, usize::from).min(chunks);
    if workers <= 1 {
        return (0..count).map(make).try_for_each(take);
    }
    let make_chunk =
        &|chunk: usize| (chunk * CHUNK..count).take(CHUNK).map(&make).collect::<Vec<T>>();
    thread::scope(|scope| {
        let start = |worker: usize| {
            let (sender, receiver) = mpsc::sync_channel(AHEAD);
            // Sending fails once the receiver has given up, which ends the worker.
            scope.spawn(move || {
                (worker..chunks)
                    .step_by(workers)
                    .try_for_each(|chunk| sender.send(make_chunk(chunk)).ok())
            });
            receiver
        };
        let receivers: Vec<_> = (0..workers).map(start).collect();
        let results = receivers.iter().cycle().map_while(|receiver| receiver.recv().ok());
        results.flatten().try_for_each(&mut take)
    })
}
