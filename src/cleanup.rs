//! What must not outlive the process: temporary files and browsers. A signal runs no destructors,
//! so each is also listed here.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

static LISTED: Mutex<Vec<Weak<dyn Discard>>> = Mutex::new(Vec::new());

/// A value that is dropped with its owner, or by [`clean_up_before_exit`].
#[derive(Debug)]
pub(crate) struct CleanupGuard<T>(Arc<Mutex<Option<T>>>);

trait Discard: Send + Sync {
    fn discard(&self);
}

/// Removes the temporary files and ends the browsers that samlsim has in use, and then calls
/// `exit`, while no other thread can go on with them. It is for a thread that handles signals.
pub fn clean_up_before_exit(exit: impl FnOnce()) {
    let listed = lock(&LISTED);
    for guard in listed.iter().filter_map(Weak::upgrade) {
        guard.discard();
    }
    exit();
}

impl<T: Send + 'static> CleanupGuard<T> {
    /// The list stays locked while the value is made, so that no signal falls in between.
    pub fn new<E>(make: impl FnOnce() -> Result<T, E>) -> Result<Self, E> {
        let mut listed = lock(&LISTED);
        let slot = Arc::new(Mutex::new(Some(make()?)));
        listed.retain(|guard| guard.strong_count() > 0);
        listed.push(Arc::downgrade(&slot) as Weak<dyn Discard>);
        Ok(Self(slot))
    }

    /// `None` once it has been cleaned up.
    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> Option<R> {
        let result = lock(&self.0).as_mut().map(action);
        if result.is_none() {
            wait_for_clean_up();
        }
        result
    }

    /// Uses the value up, with no signal falling in between. `None` once it has been cleaned up.
    pub fn finish<R>(self, action: impl FnOnce(T) -> R) -> Option<R> {
        let _listed = lock(&LISTED);
        lock(&self.0).take().map(action)
    }
}

impl<T> Drop for CleanupGuard<T> {
    fn drop(&mut self) {
        let _listed = lock(&LISTED);
        lock(&self.0).take();
    }
}

impl<T: Send> Discard for Mutex<Option<T>> {
    fn discard(&self) {
        lock(self).take();
    }
}

/// Holds up a thread that would report a failure which the clean-up itself has caused.
pub(crate) fn wait_for_clean_up() {
    drop(lock(&LISTED));
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
