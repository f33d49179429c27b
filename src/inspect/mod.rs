//! What a SAML message holds, and why it would be refused.
//!
//! Each message takes one way. `unseal` verifies and decrypts it, and `reading` takes its values.
//! The files in `checks` then each judge one side of it. Last, `story` holds the messages of a
//! capture against each other.
//!
//! Whatever may explain a failure is a `Clue`: a finding, its strength, and the topic that an error
//! page would speak of. `outcome` decides how each login went, and `ranking` then chooses among its
//! clues. `test` asks the same clues what an error page points to.

mod causes;
mod checks;
mod evidence;
mod findings;
mod inspection;
mod inspector;
mod message;
mod parties;
mod reading;
mod redaction;
mod refusal;
mod report;
mod rules;
mod signatures;
mod step;
mod story;
mod summary;
mod timeline;
mod trust;
mod unchecked;
mod unseal;
mod vendor;
mod view;

use std::io::Read;
use std::path::Path;

use crate::finding::{Place, Result};
use crate::input::{self, Source, limits};
use crate::keys::Certificate;
use crate::saml::metadata::Metadata;
use crate::saml::{self, Envelope};
pub use inspector::Inspector;
use parties::Parties;
use redaction::Redaction;
pub use report::{Report, SignatureReport, Unchecked};
pub use step::{Ending, Outcome, Step};
pub use story::Story;
pub(crate) use story::is_of_reply;
use trust::Setting;
pub(crate) use view::Part;

impl Inspector {
    /// A report on each message in a file, in order.
    ///
    /// # Errors
    /// As [`Inspector::story`], or if the file cannot be read.
    pub fn inspect_file(&self, path: impl AsRef<Path>) -> Result<Vec<Report>> {
        Ok(self.story_in_file(path)?.reports)
    }

    /// A report on each message in a stream, in order.
    ///
    /// # Errors
    /// As [`Inspector::story`].
    pub fn inspect(&self, name: &str, reader: impl Read) -> Result<Vec<Report>> {
        Ok(self.story(name, reader)?.reports)
    }

    /// The reports and the timeline of a file.
    ///
    /// # Errors
    /// As [`Inspector::story`], or if the file cannot be read.
    pub fn story_in_file(&self, path: impl AsRef<Path>) -> Result<Story> {
        let path = path.as_ref();
        self.story_of(Place::file(path.display()), input::read_file(path, limits::DATA_FILE)?)
    }

    /// The reports and the timeline of XML, base64, a form body, a URL, an HTML page, a log, a HAR
    /// file, a SAML-tracer export, samlsim's JSON or a certificate.
    /// `name` stands for the file's name in errors.
    ///
    /// # Errors
    /// If it holds no message, its only message cannot be read, or it passes a limit.
    pub fn story(&self, name: &str, reader: impl Read) -> Result<Story> {
        let place = Place::file(name);
        let bytes = input::read_stream(reader, &place, limits::DATA_FILE)?;
        self.story_of(place, bytes)
    }

    /// Inspects one message from the log of `serve`, which is never redacted.
    pub(crate) fn inspect_message(&self, envelope: &Envelope) -> Result<Report> {
        let mut report = self.inspect_as_given(envelope, Setting::Alone)?;
        report.conclude();
        Ok(report)
    }

    /// The causes that an SP's page points to, for a response that it has refused.
    #[cfg(feature = "scenario")]
    pub(crate) fn causes_named_by(&self, page: &str, response: &str) -> Vec<crate::Finding> {
        let report = Envelope::from_xml(response).and_then(|it| self.inspect_message(&it));
        report.map(|report| story::causes_named_by(page, &report)).unwrap_or_default()
    }

    /// Does not look for the message's app or user.
    fn inspect_as_given(&self, envelope: &Envelope, setting: Setting) -> Result<Report> {
        inspection::run(self, &Parties::given(self), envelope, setting, &trust::Idps::default())
    }

    pub(crate) fn story_of(&self, place: Place, bytes: Vec<u8>) -> Result<Story> {
        let mut outcome = match Certificate::if_alone(&place, &bytes) {
            Some(all) => all.map(|all| Story::of(self, vec![Report::of_certificates(all)], None)),
            None => {
                Source::decode(place, bytes, limits::DATA_FILE).and_then(|it| self.read_story(it))
            }
        };
        match &mut outcome {
            _ if !self.redact => {}
            Ok(story) => Redaction::of(self, &story.reports).apply_to_story(story),
            Err(error) => Redaction::of(self, &[]).apply_to_findings(error.findings_mut()),
        }
        outcome
    }

    fn read_story(&self, source: Source) -> Result<Story> {
        if Metadata::is_too_large_for_a_tree(&source.text) {
            let report = inspection::of_large_metadata(self, &Metadata::from_source(source)?)?;
            return Ok(Story::of(self, vec![report], None));
        }
        let capture = saml::unpack(&source, Story::is_in)?;
        let setting =
            if capture.messages.len() > 1 { Setting::AmongOthers } else { Setting::Alone };
        let idps = trust::Idps::default();
        let has_choice = !self.apps.is_empty() || self.users.is_some();
        let mut parties = Parties::given(self);
        let mut inspect = |envelope| {
            if has_choice {
                // What the message says decides its app and its user, and they decide how it is judged.
                let as_read = self.inspect_as_given(envelope, setting)?;
                parties = Parties::of(self, &as_read, parties.policy);
            }
            inspection::run(self, &parties, envelope, setting, &idps)
        };
        let mut reports = Vec::new();
        for message in &capture.messages {
            let envelope = message.envelope.as_ref().map_err(Clone::clone);
            match envelope.and_then(&mut inspect) {
                Ok(report) => reports.push(report),
                Err(error) if setting == Setting::Alone => return Err(error.at(&source.place)),
                Err(error) => reports.push(Report::unreadable(error)),
            }
        }
        // The options are about the org as an IdP, so none of them applies to these messages.
        let bare = Self::new(self.today);
        for index in story::upstream_messages(&capture, &reports) {
            if let Ok(envelope) = &capture.messages[index].envelope {
                reports[index] = story::as_upstream(bare.inspect_as_given(envelope, setting)?);
            }
        }
        Ok(Story::of(self, reports, Some(&capture)))
    }
}
