//! How a message differs in form from samlsim's, or from another capture.

use crate::finding::{Code, Finding};
use crate::idp::layout::{Compared, Layout};
use crate::idp::like::{decrypt_beside, layout_of};
use crate::inspect::findings::Findings;
use crate::inspect::message::Message;
use crate::saml::message::Kind;
use crate::sentence::sentence;
use crate::xml::decrypt::EncryptedData;

const ASSUMPTION: &str = "if the capture is from Salesforce, samlsim's model is off here \
    (docs/fidelity.md); `samlsim render --like` sends the capture's own layout";
const OTHER_CAPTURE: &str =
    "if the SP takes only one of the two, try each difference alone with `samlsim test`";

/// `ours` is what the policy gives.
pub fn compare_with_salesforce(message: &Message<'_>, findings: &mut Findings, ours: &Layout) {
    let Some(theirs) = layout_of_message(message) else { return };
    for difference in theirs.differences(ours, "samlsim", Compared::WhatNoPolicyDecides) {
        findings.add(Finding::warning(Code::LayoutDiffers, difference).fix(ASSUMPTION));
    }
}

pub fn compare_with_like(message: &Message<'_>, findings: &mut Findings) {
    let Some(like) = &message.inspector.like else { return };
    if !matches!(message.kind, Kind::Response | Kind::Assertion) {
        return;
    }
    let Some(theirs) = layout_of_message(message) else { return };
    let differences = theirs.differences(like.layout(), "the other", Compared::Everything);
    if differences.is_empty() && message.user.is_none() {
        let mut text = sentence!("its layout is that of the other capture");
        if theirs.has_salesforces_assertion() || like.layout().has_salesforces_assertion() {
            text.push(", but their assertions were not compared");
        }
        findings.add(Finding::note(Code::Matches, text));
    }
    for difference in differences {
        findings.add(Finding::warning(Code::LayoutDiffers, difference).fix(OTHER_CAPTURE));
    }
}

/// There is none if a part decrypts to nonsense, which has been reported already.
fn layout_of_message(message: &Message<'_>) -> Option<Layout> {
    let inspector = message.inspector;
    let decrypt = |data: &EncryptedData<'_>| {
        let with_sp_key = || data.decrypt(inspector.sp_key.as_ref()?).ok();
        Ok(data.decrypt_own(&inspector.content_keys).or_else(with_sp_key))
    };
    layout_of(&decrypt_beside(message.envelope.xml.clone(), &decrypt).ok()?).ok()
}
