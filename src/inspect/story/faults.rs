//! What only the capture shows about one message.

use crate::finding::Finding;

#[derive(Default, Clone)]
pub struct Faults {
    pub causes: Vec<Finding>,
    /// The receiver's own answer, which follows from any cause.
    pub reply: Option<Finding>,
}
