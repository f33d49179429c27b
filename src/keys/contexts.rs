//! OpenSSL contexts kept for reuse. Setting one up takes several look-ups by name, which add up
//! beside RSA operations of a third of a millisecond.

use std::sync::{Mutex, PoisonError};

use openssl::error::ErrorStack;
use openssl::pkey_ctx::PkeyCtx;

/// The idle contexts of one key, each with a number for how it was set up. There are never more
/// than were once in use at the same time.
pub struct Contexts<T>(Mutex<Vec<(i32, PkeyCtx<T>)>>);

impl<T> Contexts<T> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    /// Runs `operate` on an idle context with this `setup`, or else on one from `create`.
    pub fn with<R>(
        &self,
        setup: i32,
        create: impl FnOnce() -> Result<PkeyCtx<T>, ErrorStack>,
        operate: impl FnOnce(&mut PkeyCtx<T>) -> Result<R, ErrorStack>,
    ) -> Result<R, ErrorStack> {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = idle().extract_if(.., |(known, _)| *known == setup).next();
        let mut context = found.map_or_else(create, |(_, context)| Ok(context))?;
        let result = operate(&mut context)?;
        idle().push((setup, context));
        Ok(result)
    }
}
