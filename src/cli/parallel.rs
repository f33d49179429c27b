//! Work spread over the cores, with its results streamed in order.

use std::sync::{Mutex, mpsc};
use std::thread;

/// A worker hands over this many results at a time.
const CHUNK: usize = 8;
/// A worker may be this many chunks ahead. More would push the waiting results out of the
/// processor's cache.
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
    // A worker takes the next chunk and, under the same lock, queues the place where its results
    // will appear. So the queue is in order, however fast each core runs.
    let (queue, places) = mpsc::sync_channel(workers * AHEAD);
    let turn = Mutex::new((0..chunks, queue));
    let work_on_next = || {
        let (results, place) = mpsc::sync_channel::<Vec<T>>(1);
        let chunk = {
            let (remaining, queue) = &mut *turn.lock().ok()?;
            let chunk = remaining.next()?;
            // Queueing fails once `take` has given up, which ends the worker.
            queue.send(place).ok()?;
            chunk
        };
        results.send((chunk * CHUNK..count).take(CHUNK).map(&make).collect()).ok()
    };
    thread::scope(|scope| {
        for _ in 0..workers {
            scope.spawn(|| while work_on_next().is_some() {});
        }
        let results = places.into_iter().take(chunks).map_while(|place| place.recv().ok());
        results.flatten().try_for_each(&mut take)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_and_an_error_stops_the_workers() {
        let mut taken = Vec::new();
        let take = |number| {
            taken.push(number);
            if number < 99 { Ok(()) } else { Err(number) }
        };
        assert_eq!(in_order(usize::MAX / 2, |number| number, take), Err(99));
        assert_eq!(taken, (0..100).collect::<Vec<_>>());
    }
}
