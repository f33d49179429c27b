//! Which cookies Chrome keeps and sends, for the built-in client and for reading a capture.

mod cookie;
mod date;
mod jar;
mod loss;

pub use jar::{Context, Jar, Spared};
pub use loss::{Loss, LostCookie};
