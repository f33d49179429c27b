//! The rules of an app's vendor that hold before a change, and not after it.

use super::effects::Side;
use super::pairs::Pair;
use crate::finding::{Finding, Severity};
use crate::time::Time;
use crate::vendor::{Breach, Sent, Vendor};

#[derive(Debug, Default)]
pub struct Rules<'a> {
    /// The vendor of each side. There are none for an app that the change does not touch.
    pub vendors: [Option<&'a Vendor>; 2],
}

impl<'a> Rules<'a> {
    pub fn apply(&self) -> bool {
        self.vendors[1].is_some()
    }

    /// They are warnings, since an error of `diff` is about an input that cannot be used.
    pub fn newly_broken_by_policy(&self, pair: Pair<'_>, now: Time) -> Vec<Finding> {
        let Some(new) = pair.new else { return Vec::new() };
        let sent = [pair.old, pair.new].map(|policy| Some(Sent::of_policy(policy?, now)));
        let warning = |breach: Breach<'_>| {
            let mut finding = breach.finding().at(breach.place_in(new)).of_app(&new.name);
            finding.severity = Severity::Warning;
            finding
        };
        self.newly_broken(sent).into_iter().map(warning).collect()
    }

    pub fn newly_broken_by_login(&self, sides: [&Side<'_>; 2]) -> Vec<Breach<'a>> {
        if !self.apply() {
            return Vec::new();
        }
        self.newly_broken(sides.map(|side| {
            let decision = side.decision()?;
            Some(Sent::of_login(
                decision.policy,
                decision.identity.as_ref()?,
                decision.fault.is_none(),
            ))
        }))
    }

    fn newly_broken(&self, sent: [Option<Sent<'_>>; 2]) -> Vec<Breach<'a>> {
        let breaches = |side: usize| Some(self.vendors[side]?.breaches(sent[side].as_ref()?));
        let [before, mut after] = [0, 1].map(|side| breaches(side).unwrap_or_default());
        after.retain(|breach| !before.iter().any(|old| old.is_of(breach)));
        after
    }
}
