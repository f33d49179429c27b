//! An export of the Identity Provider Event Log, as text.

use super::Format;
use crate::cli::format::json::print_json;
use crate::cli::terminal::{Exit, Outcome, STRONG, counted, print_styled, styled};
use crate::event_log::{Access, EventLog, Group, Person};
use crate::text::printable;

/// JSON has them all.
const MOST_PEOPLE_SHOWN: usize = 50;

pub fn print(log: &EventLog, format: Format) -> Outcome {
    match format {
        Format::Json => print_json(log)?,
        _ => print_styled(&text(log))?,
    }
    Ok(exit(log))
}

pub fn exit(log: &EventLog) -> Exit {
    Exit::no_if(log.refusals + log.differences > 0)
}

pub fn totals(log: &EventLog) -> String {
    let mut totals = format!(
        "The log has {}, with {}.",
        counted(log.events, "event"),
        counted(log.refusals, "refusal")
    );
    if log.differences > 0 {
        totals +=
            &format!(" samlsim differs from the org in {}.", counted(log.differences, "answer"));
    }
    totals
}

fn text(log: &EventLog) -> String {
    let mut lines = vec![totals(log)];
    for groups in log.groups.chunk_by(|one, other| one.entity_id == other.entity_id) {
        let Group { entity_id, app, .. } = &groups[0];
        let entity_id = if entity_id.is_empty() { "No entity ID" } else { entity_id };
        let app = app.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
        lines.push(format!("\n{STRONG}{}{STRONG:#}", printable(&format!("{entity_id}{app}"))));
        lines.extend(groups.iter().flat_map(lines_of).map(|line| printable(&line).into_owned()));
    }
    lines.extend(log.findings.iter().map(|finding| format!("\n{}", styled(finding))));
    lines.join("\n")
}

fn lines_of(group: &Group) -> Vec<String> {
    let meaning = group.meaning.unwrap_or("samlsim does not know this code");
    let mut lines =
        vec![format!("  {}, {}: {meaning}", group.code, counted(group.events, "event"))];
    lines.extend(group.help.filter(|_| group.is_refusal).map(|help| format!("    help: {help}")));
    let differs =
        |person: &Person| person.samlsim.as_ref().is_some_and(|it| it.agrees == Some(false));
    let mut people: Vec<&Person> =
        group.people.iter().filter(|it| group.is_refusal || differs(it)).collect();
    people.sort_by_key(|person| !differs(person));
    lines.extend(people.iter().take(MOST_PEOPLE_SHOWN).map(|person| line_of(person)));
    let more = people.len().saturating_sub(MOST_PEOPLE_SHOWN);
    lines.extend((more > 0).then(|| format!("    and {more} more, whom --format json lists")));
    lines
}

fn line_of(person: &Person) -> String {
    let name = if person.username.is_empty() { "no user" } else { &person.username };
    let mut line = format!("    {name}");
    if person.events > 1 {
        line += &format!(" ({} times)", person.events);
    }
    let Some(answer) = &person.samlsim else { return line };
    let differs = answer.agrees == Some(false);
    line += match answer.access {
        Access::Yes => ": DIFFERS, since samlsim lets them in",
        Access::No if differs => ": DIFFERS, since samlsim has a refusal of its own",
        Access::No => ": samlsim refuses them too",
        Access::Unknown => ": the files cannot tell",
    };
    line.extend(answer.cause.as_ref().map(|cause| format!(" ({cause})")));
    if differs {
        line += "; the org has changed since, or is not as in the files";
    } else {
        line.extend(answer.help.as_ref().map(|help| format!("; {help}")));
    }
    line
}
