//! Which attributes a layout sends for a user, and with which values.

use indexmap::IndexMap;

use super::Layout;
use crate::idp::draft::Attribute;
use crate::idp::values::{Identity, MadeUp};
use crate::salesforce::User;

/// The attributes of one login.
pub struct Shaped {
    pub attributes: Vec<Attribute>,
    /// It also names each attribute with a value that the policy did not give.
    pub made_up: MadeUp,
}

impl Layout {
    /// The names of the capture's attributes. One may come more than once.
    pub fn attribute_names(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().map(|attribute| attribute.name.as_str())
    }

    /// The capture's attributes with this user's values, or else the policy's attributes.
    pub fn attributes_for(&self, identity: &Identity, user: &User) -> Shaped {
        if self.has_salesforces_assertion() {
            let single = |(name, value): &(String, String)| Attribute::new(name, [value.clone()]);
            let attributes = identity.attributes.iter().map(single).collect();
            return Shaped { attributes, made_up: identity.made_up.clone() };
        }
        let mut positions = IndexMap::<&str, Vec<usize>>::new();
        for (position, name) in self.attribute_names().enumerate() {
            positions.entry(name).or_default().push(position);
        }
        let made_up = MadeUp { attributes: Vec::new(), ..identity.made_up };
        let mut shaped = Shaped { attributes: Vec::new(), made_up };
        for (name, positions) in positions {
            self.add_attribute(&mut shaped, name, &positions, identity, user);
        }
        shaped.attributes.sort_by_key(|attribute| attribute.position);
        shaped
    }

    /// Adds the elements that have one name. Values go into them in order, and the last element
    /// takes any that are left over.
    fn add_attribute(
        &self,
        shaped: &mut Shaped,
        name: &str,
        positions: &[usize],
        identity: &Identity,
        user: &User,
    ) {
        let made_up = || positions.iter().flat_map(|at| &self.attributes[*at].made_up);
        let count = made_up().count();
        let mut values = given_by_policy(name, identity, count);
        if values.len() < count || identity.made_up.has(name) {
            shaped.made_up.attributes.push(name.to_owned());
        }
        if values.is_empty() && made_up().next().is_some_and(|first| !first.is_empty()) {
            values.extend(usual_value(name, user));
        }
        values.extend(made_up().skip(values.len()).cloned());

        let mut values = values.into_iter();
        for at in positions {
            let is_last = Some(at) == positions.last();
            let room = if is_last { usize::MAX } else { self.attributes[*at].made_up.len() };
            let attribute = Attribute::new(name, values.by_ref().take(room));
            shaped.attributes.push(Attribute { position: Some(*at), ..attribute });
        }
    }
}

/// A formula has one result. Where the capture has several values, the result is a list: of lines,
/// or else as a multi-select picklist is written.
fn given_by_policy(name: &str, identity: &Identity, captured: usize) -> Vec<String> {
    let named = identity.attributes.iter().filter(|(own, _)| own == name);
    let values: Vec<String> = named.map(|(_, value)| value.clone()).collect();
    match &values[..] {
        [list] if captured > 1 => {
            let separator = if list.contains('\n') { '\n' } else { ';' };
            list.split(separator).map(str::to_owned).collect()
        }
        [] if captured > 0 && identity.blank_attributes.iter().any(|blank| blank == name) => {
            vec![String::new()]
        }
        _ => values,
    }
}

fn usual_value(name: &str, user: &User) -> Option<String> {
    let values =
        usual_fields(name)?.iter().map(|field| user.field(field).filter(|it| !it.is_empty()));
    let value = values.collect::<Option<Vec<_>>>()?.join(" ");
    crate::xml::check_text(&value, String::new).is_ok().then_some(value)
}

/// The User fields that an attribute of this name usually holds, with a space between them.
pub fn usual_fields(name: &str) -> Option<&'static [&'static str]> {
    let name = name.rsplit(['/', ':']).next()?.to_ascii_lowercase().replace(['_', '-', ' '], "");
    Some(match name.as_str() {
        "mail" | "email" | "emailaddress" | "0.9.2342.19200300.100.1.3" => &["Email"],
        "givenname" | "firstname" | "2.5.4.42" => &["FirstName"],
        "sn" | "surname" | "lastname" | "2.5.4.4" => &["LastName"],
        "name" | "cn" | "displayname" | "fullname" => &["FirstName", "LastName"],
        "uid" | "username" | "upn" => &["Username"],
        "department" => &["Department"],
        _ => return None,
    })
}
